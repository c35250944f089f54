"""A PyMC model's log density, compiled for nutpie.

`nutpie.compile_pymc_model` wraps each graph in C callbacks that Numba cannot cache, which costs
about seven seconds in every process. Here PyTensor caches the graph, and two fixed callbacks serve
all models: they find the graph and its data through nutpie's user-data pointer.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.mode import Mode
from pytensor.graph import clone_replace, rewrite_graph

from bayesmig import compat
from bayesmig.markov.jit import Floats
from bayesmig.sampling.native import address_of, caller_by_address

Shapes = dict[str, tuple[int, ...]]

_VECTOR = types.float64[::1]
_POINTER = types.CPointer(types.float64)
_ARGUMENTS = (types.UniTuple(_VECTOR, 2),)  # The graph takes the position and the data as *args.
_call_graph = caller_by_address(types.UniTuple(types.float64[:], 1)(_VECTOR, _VECTOR))
# The user data starts with the graph's address and the data's length, as integers.
_HEADER = 2
_NOT_FINITE = 1  # nutpie treats a positive status as a divergence, and carries on.


@numba.cfunc(types.int64(types.uint64, _POINTER, _POINTER, _POINTER, types.voidptr), cache=True)
def _log_density(size: Any, position: Any, gradient: Any, value: Any, user_data: Any) -> int:
    header = numba.carray(user_data, _HEADER, np.int64)
    data = numba.carray(user_data, _HEADER + header[1], np.float64)[_HEADER:]
    try:
        (result,) = _call_graph(header[0], (numba.carray(position, size), data))
    except Exception:
        return -1
    value[0] = total = result[0]
    for i in range(len(result) - 1):
        gradient[i] = result[i + 1]
        total += gradient[i]
    return 0 if math.isfinite(total) else _NOT_FINITE


@numba.cfunc(types.int64(types.uint64, types.uint64, _POINTER, _POINTER, types.voidptr), cache=True)
def _keep_position(size: Any, stored_size: Any, position: Any, stored: Any, user_data: Any) -> int:
    for i in range(size):
        stored[i] = position[i]
    return 0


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

    def __init__(self, model: Any, point: Mapping[str, Any]) -> None:
        self.shapes: Shapes = {var.name: np.shape(point[var.name]) for var in model.value_vars}
        self.data_shapes: Shapes = {var.name: var.get_value().shape for var in model.data_vars}
        sizes = [sum(map(math.prod, s.values())) for s in (self.shapes, self.data_shapes)]
        position, data = (pt.tensor(dtype="float64", shape=(size,)) for size in sizes)
        blocks = split(position, self.shapes) | split(data, self.data_shapes)

        rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
        logp = rewrite_graph(model.logp(), include=rewrites)
        gradients = [gradient.ravel() for gradient in pt.grad(logp, model.value_vars)]
        inputs = {
            var: var.type.filter_variable(blocks[var.name].astype(var.dtype))
            for var in (*model.value_vars, *model.data_vars)
        }
        lengths = {n: pt.constant(n.eval()).astype(n.dtype) for n in model.dim_lengths.values()}
        result = clone_replace(pt.concatenate([logp[None], *gradients]), inputs | lengths)
        # With fast maths, new and cached code round differently, and a seed gives other draws.
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # C needs it.
            function = compile_graph(
                [position, data], [result], mode="NUMBA", on_unused_input="ignore"
            )
            self._graph = function.vm.jit_fn
            self._graph.compile(_ARGUMENTS)
        self._graph.disable_compile()  # Python then runs the very code that the sampler does.
        if function.get_shared():
            raise ValueError(f"Only pm.Data can vary in a model, not {function.get_shared()}.")
        self._address = address_of(self._graph)
        self._check_against(model, logp, point)

    def _check_against(self, model: Any, logp: Any, point: Mapping[str, Any]) -> None:
        """Wrong code from a cache would sample another posterior, and pass every diagnostic."""
        position = join(point, self.shapes)
        # Off the start, where different priors are apt to agree.
        position += np.random.default_rng(0).uniform(-0.01, 0.01, len(position))
        in_python = Mode(linker="py", optimizer=None)
        plain = pytensor.function(model.value_vars, logp, mode=in_python, on_unused_input="ignore")
        expected = float(plain(*split(position, self.shapes).values()))
        found, _ = self(position, {var.name: var.get_value() for var in model.data_vars})
        comparable = math.isfinite(found) or math.isfinite(expected)
        if comparable and not math.isclose(found, expected, rel_tol=1e-7, abs_tol=1e-3):
            raise RuntimeError(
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
        compat.arviz()
        from nutpie.compile_pymc import CompiledPyMCModel

        values = join(data, self.data_shapes)
        header = np.array([self._address, len(values)])
        size = sum(map(math.prod, self.shapes.values()))
        fields = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
        used = {
            "compiled_logp_func": _log_density,
            "compiled_expand_func": _keep_position,
            "logp_func": self._graph,  # Held here so that the machine code outlives the sampler.
            "initial_point_func": start,
            "user_data": np.concatenate([header, values.view(np.int64)]),
            "shape_info": (["position"], [slice(0, size)], [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
            "_coords": {},
        }
        return CompiledPyMCModel(**(fields | used))
