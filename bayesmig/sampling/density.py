"""A PyMC model's log density, compiled for nutpie.

The fast route is in `native.py`. The public route runs the same graph and the same kernels from
Python, so it caches no graph, and needs no guard against colliding symbols.
"""

import math
import threading
import warnings
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph import clone_replace, graph_inputs, rewrite_graph

from bayesmig import compat
from bayesmig.errors import SamplingError
from bayesmig.markov.jit import Floats
from bayesmig.sampling import routes

Shapes = dict[str, tuple[int, ...]]
# From the position and the data to one array: the log density, then its gradient.
Graph = Callable[[Floats, Floats], tuple[Floats]]

AS_WRITTEN = Mode(linker="py", optimizer=None)
# Fused operations run an element at a time in Python, and BLAS may be missing.
IN_PYTHON = Mode(linker="py", optimizer="fast_run").excluding("fusion", "inplace", "BlasOpt")


def split(flat: Any, shapes: Shapes) -> dict[str, Any]:
    """Cut the last axis of an array or a tensor into named blocks."""
    blocks = {}
    start = 0
    for name, shape in shapes.items():
        stop = start + math.prod(shape)
        block = flat[..., start:stop] if shape else flat[..., start]
        blocks[name] = block.reshape((*flat.shape[:-1], *shape)) if len(shape) > 1 else block
        start = stop
    return blocks


def join(values: Mapping[str, Any], shapes: Shapes) -> Floats:
    for name, shape in shapes.items():
        if np.shape(values[name]) != shape:
            raise ValueError(f"{name} has shape {np.shape(values[name])}, not {shape}.")
    return np.concatenate([np.empty(0), *(np.ravel(values[name]) for name in shapes)])


class LogDensity:
    """The compiled density of a model whose free variables are all unconstrained.

    The model's `pm.Data` stay inputs, so that other data of the same shapes need no compiling.
    """

    def __init__(self, model: pm.Model, point: Mapping[str, Any]) -> None:
        self.shapes: Shapes = {var.name: np.shape(point[var.name]) for var in model.value_vars}
        self.data_shapes: Shapes = {var.name: var.get_value().shape for var in model.data_vars}
        rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
        logp = rewrite_graph(model.logp(), include=rewrites)
        inputs, output = self._flattened(model, logp)
        in_machine_code = routes.fast(lambda native: _in_machine_code(native, inputs, output))
        self._graph = in_machine_code or _in_python(inputs, output)
        self._check_against(model, logp, point)

    def _flattened(self, model: pm.Model, logp: Any) -> tuple[list[Any], Any]:
        """The inputs and the output of a `Graph`."""
        position = pt.tensor(dtype="float64", shape=(_size(self.shapes),))
        data = pt.tensor(dtype="float64", shape=(_size(self.data_shapes),))
        blocks = split(position, self.shapes) | split(data, self.data_shapes)
        gradients = [gradient.ravel() for gradient in pt.grad(logp, model.value_vars)]
        replacements = {}
        for var in (*model.value_vars, *model.data_vars):
            replacements[var] = var.type.filter_variable(blocks[var.name].astype(var.dtype))
        for length in model.dim_lengths.values():
            replacements[length] = pt.constant(length.eval(mode=AS_WRITTEN)).astype(length.dtype)
        output = clone_replace(pt.concatenate([logp[None], *gradients]), replacements)
        shared = [var for var in graph_inputs([output]) if isinstance(var, SharedVariable)]
        if shared:
            raise ValueError(f"Only pm.Data can vary in a model, not {shared}.")
        return [position, data], output

    def _check_against(self, model: pm.Model, logp: Any, point: Mapping[str, Any]) -> None:
        """Wrong code from a cache would sample another posterior, and pass every diagnostic."""
        position = join(point, self.shapes)
        # Off the start, where different priors are apt to agree.
        position += np.random.default_rng(0).uniform(-0.01, 0.01, len(position))
        plain = pytensor.function(model.value_vars, logp, mode=AS_WRITTEN, on_unused_input="ignore")
        expected = float(plain(**split(position, self.shapes)))
        found, _ = self(position, {var.name: var.get_value() for var in model.data_vars})
        comparable = math.isfinite(found) or math.isfinite(expected)
        if comparable and not math.isclose(found, expected, rel_tol=1e-7, abs_tol=1e-3):
            raise SamplingError(
                f"The compiled model gives a log density of {found}, where it should be "
                f"{expected}. Its cached code is probably damaged: delete the folder "
                f"{pytensor.config.base_compiledir / 'numba'}, restart Python, and fit again."
            )

    def __call__(self, position: Floats, data: Mapping[str, Any]) -> tuple[float, Floats]:
        """The log density and its gradient."""
        (result,) = self._graph(np.array(position, dtype=float), join(data, self.data_shapes))
        return result[0], result[1:]

    def for_nutpie(self, data: Mapping[str, Any], start: Callable[[int], Floats]) -> Any:
        """What `nutpie.sample` takes. Its one variable, `position`, is for `split` to cut up."""
        values = join(data, self.data_shapes)
        size = _size(self.shapes)
        model = routes.fast(lambda native: native.nutpie_model(self._graph, values, size, start))
        return model or _python_model(self._graph, values, size, start)


def _size(shapes: Shapes) -> int:
    return sum(math.prod(shape) for shape in shapes.values())


def _in_machine_code(native: ModuleType, inputs: list[Any], output: Any) -> Graph:
    # With fast maths, new and cached code round differently, and a seed gives other draws.
    with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # C needs it.
        function = compile_graph(inputs, [output], mode="NUMBA", on_unused_input="ignore")
        return native.machine_code(function)


def _in_python(inputs: list[Any], output: Any) -> Graph:
    function = compile_graph(inputs, output, mode=IN_PYTHON, on_unused_input="ignore")
    function.trust_input = True
    in_use = threading.Lock()  # Each chain has a thread, and the function has one workspace.

    def graph(position: Floats, data: Floats) -> tuple[Floats]:
        with in_use, np.errstate(all="ignore"):
            return (function(position, data),)

    return graph


def _python_model(graph: Graph, data: Floats, size: int, start: Callable[[int], Floats]) -> Any:
    """A model for nutpie, through its public interface to Python functions."""

    def log_density(position: Floats) -> tuple[float, Floats]:
        (result,) = graph(np.array(position), data)
        return result[0], result[1:]

    def keep_position(position: Floats) -> dict[str, Floats]:
        return {"position": np.array(position)}

    compat.arviz()
    try:
        from nutpie.compiled_pyfunc import from_pyfunc

        return from_pyfunc(
            ndim=size,
            make_logp_fn=lambda: log_density,
            make_expand_fn=lambda *seeds_and_chain: keep_position,
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(size,)],
            expanded_names=["position"],
            make_initial_point_fn=start,
        )
    except (ImportError, TypeError) as error:
        raise SamplingError(
            f"This nutpie cannot sample for bayesmig ({error}). Install bayesmig again, so that "
            "its dependencies have the versions that it asks for."
        ) from error
