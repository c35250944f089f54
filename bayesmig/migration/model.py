"""The Bayesian model of a transition table."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmig.core import storage
from bayesmig.core.settings import Sampling
from bayesmig.errors import InputError
from bayesmig.inputs.table import TransitionTable
from bayesmig.migration.design import Design
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.predictive import Predictive, data_trace
from bayesmig.migration.spec import MigrationSpec, Priors
from bayesmig.migration.structure import Groups

if TYPE_CHECKING:
    import pymc as pm

    from bayesmig.migration.graph import MigrationGraph
    from bayesmig.migration.point import PointFit

PRIOR_DRAWS = 500


class MigrationModel:
    """TDST with a multinomial likelihood for transition counts.

    Parameters
    ----------
    table : From `read_transitions`.
    flexible : Make TDST the centre of a prior on the generator, so that well-observed cells
        follow the data.
    clock : "cmy", "gamma", "inverse-gaussian" or "identity".
    unrestricted : Give each rating a rate straight to default.
    knots : True frees the rates only at AA, A, BBB, BB, B and CCC, and interpolates the rest on
        the log scale. A list names other ratings.
    groups : Model states finer than the table's, as in `{"CCC/C": ["CCC+", "CCC"]}`. The table's
        row is that of the worst state, unless weights are given: `{"CCC+": 0.6, "CCC": 0.4}`.
    withdrawals : "censor" takes a withdrawn issuer to have survived, with its rating unknown.
        "drop" leaves it out.
    tilt : θ, where withdrawn issuers have e^θ times the others' odds of having been downgraded.
    overdispersed : Let each year's rows vary around the model's (Dirichlet-multinomial).
    design_effect : For a pooled table, the factor by which the counts overstate the evidence.
    priors : A `Priors`, or a mapping of its fields.
    """

    def __init__(
        self,
        table: TransitionTable,
        flexible: bool = False,
        *,
        clock: str = "cmy",
        unrestricted: bool = False,
        knots: bool | Sequence[str] = False,
        groups: Groups | None = None,
        withdrawals: str = "censor",
        tilt: float = 0.0,
        overdispersed: bool = False,
        design_effect: float = 1.0,
        priors: Priors | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(table, TransitionTable):
            raise InputError(
                f"MigrationModel needs a table from read_transitions, not a {type(table).__name__}."
            )
        spec = MigrationSpec(
            flexible=flexible,
            clock=clock,
            unrestricted=unrestricted,
            knots=knots,
            groups={} if groups is None else groups,
            withdrawals=withdrawals,
            tilt=tilt,
            overdispersed=overdispersed,
            design_effect=design_effect,
            priors=Priors() if priors is None else priors,  # type: ignore[arg-type]
        )
        if spec.overdispersed and (len(table.horizons) < 3 or len(set(table.horizons)) > 1):
            raise InputError(
                "overdispersed learns how rows vary between years, so it needs three or more "
                "periods of one length. For a pooled table, set design_effect (--design-effect)."
            )
        self._design = Design(table, spec)
        self.table, self.spec = table, self._design.spec
        if spec.priors.earlier:
            spec.priors.earlier.pseudo_counts(self._design.states)  # Refuse a wrong scale now.

    def replace(self, **changes: Any) -> "MigrationModel":
        """The same model with some arguments changed."""
        arguments: dict[str, Any] = {"table": self.table, **vars(self.spec), **changes}
        return MigrationModel(**arguments)

    def _graph(self) -> "MigrationGraph":
        counts = self.table.require_counts()  # Before the wait for PyMC.
        from bayesmig.migration.graph import MigrationGraph

        return MigrationGraph(self._design, counts)

    def build(self) -> "pm.Model":
        """A new `pm.Model`, to inspect, extend or pass to `pm.sample`."""
        return self._graph().build()

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> MigrationFit:
        """Sample the posterior with nutpie, and check it.

        A run that diverges is repeated with a higher `target_accept`, and one that mixes poorly
        with more than 1,000 `draws`, unless you set those. A fit that still fails a check is
        returned, with a `ConvergenceWarning` or a `MisfitWarning`.
        """
        settings = Sampling(draws, tune, chains, seed, target_accept)
        graph = self._graph()
        from bayesmig.sampling.sampler import sample

        run = sample(graph.target, settings, progress)
        rng = np.random.default_rng(settings.seed)
        posterior, prior = (
            run.posterior,
            graph.sample_prior(min(PRIOR_DRAWS, run.stats["lp"].size), rng),
        )
        predictive = Predictive(self._design, posterior)
        trace = {
            **run.trace,
            "posterior_predictive": predictive.simulate(rng),
            "log_likelihood": predictive.log_likelihood(),
            "prior": prior,
            "prior_predictive": Predictive(self._design, prior).simulate(rng),
            **data_trace(self.table),
        }
        record = run.record | {
            "table": storage.table_record(self.table),
            "spec": asdict(self.spec),
            "misfit": asdict(predictive.misfit()),
        }
        fit = MigrationFit(trace, record)
        fit._warn()
        return fit

    def point_fit(self, weights: str = "equal") -> "PointFit":
        """The paper's fit by least KL divergence. It needs no PyMC and uses no priors.

        `weights` is "equal" for each row alike, as in the paper, which needs no row sizes; or
        "issuers" for rows by their size.
        """
        from bayesmig.migration.point import point_fit

        return point_fit(self._design, weights)

    def __repr__(self) -> str:
        return f"<MigrationModel of {self.table.source}: {self.spec}>"
