"""What every kind of fit can do."""

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from bayesmig import compat
from bayesmig.core import parameters, require, storage
from bayesmig.core.diagnostics import Diagnostics
from bayesmig.core.settings import Sampling
from bayesmig.core.summary import Summary
from bayesmig.errors import ConvergenceWarning, MisfitWarning


class Fit:
    """Posterior draws with their data and settings.

    A fit is built from its ArviZ groups and one JSON record, whether it is new or loaded, so a
    saved fit lacks nothing.
    """

    kind: ClassVar[str]

    def __init__(self, groups: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> None:
        self._trace = dict(groups)
        self._record = {**record, "kind": self.kind}
        self._posterior = self._trace["posterior"]
        self.sampling = Sampling(**record["sampling"])
        self.diagnostics = Diagnostics(**record["diagnostics"])
        self.versions: dict[str, str] = dict(record["versions"])
        self.sampling_seconds: float = record["sampling_seconds"]
        self._restore(self._trace, record)

    def _restore(self, trace: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> None:
        """Set the attributes of one kind of fit."""

    @cached_property
    def idata(self) -> Any:
        """The result for ArviZ: `InferenceData` under ArviZ 0, `DataTree` under ArviZ 1."""
        copies = {name: group.copy() for name, group in self._trace.items()}
        return compat.to_idata(copies, storage.attributes(self._record))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to take the results at face value. Whatever uses the fit repeats them."""
        return (*([] if self.diagnostics.converged else [str(self.diagnostics)]), *self._misfits())

    def _misfits(self) -> list[str]:
        return []

    def _cautions(self) -> list[str]:
        """Notes that a validator must see, though nothing has gone wrong."""
        return []

    def _warn(self, prefix: str = "") -> None:
        """Raise the warnings, at the line that called our caller."""
        if not self.diagnostics.converged:
            warnings.warn(f"{prefix}{self.diagnostics}", ConvergenceWarning, stacklevel=3)
        for text in self._misfits():
            warnings.warn(prefix + text, MisfitWarning, stacklevel=3)

    def _seed(self, given: int | None) -> int:
        """The fit's own seed unless another is given, so that a calculation repeats."""
        seed = self.sampling.seed if given is None else given
        return require.whole_number("seed", seed, at_least=0, at_most=2**64 - 1)

    def _draws(self, name: str, values: Any, **coords: Any) -> xr.DataArray:
        """A result (chain, draw, *coords), which carries the fit's warnings."""
        sampled = {dim: self._posterior[dim].values for dim in ("chain", "draw")}
        attrs = {"warnings": "\n".join(self.warnings)} if self.warnings else {}
        labels = sampled | {dim: list(axis) for dim, axis in coords.items()}
        return xr.DataArray(values, dims=list(labels), coords=labels, name=name, attrs=attrs)

    def summary(self) -> Summary:
        raise NotImplementedError

    def prior_against_posterior(self) -> pd.DataFrame:
        """How much the data taught about each parameter; of a cycle, about its dynamics.

        Standard deviations are of the logs (of 1 − γ for γ), or of atanh for correlations.
        `contraction` is the share of the prior variance that the data removed, and `informed` says
        whether that is half or more.
        """
        return parameters.prior_against_posterior(self._trace)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `bayesmig.load` and ArviZ both open."""
        storage.write(path, self._trace, self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        """A fit travels between processes without what it has cached."""
        return type(self), (self._trace, self._record)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
