"""What `bayesmig fit` shows."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from bayesmig.core.display import Display, records
from bayesmig.core.summary import HORIZONS, INTERVAL, interval_text, per_cent, years_text
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.point import PointFit


def default_table(
    fit: MigrationFit, horizons: Sequence[float] = HORIZONS, interval: float = INTERVAL
) -> Display:
    summary = fit.summary(horizons, interval)
    columns = {
        f"observed {horizon:.3g}y": rates.map(per_cent)
        for horizon, rates in fit.observed_default_rate().items()
    }
    for horizon in summary.index.unique("horizon"):
        columns[years_text(horizon)] = interval_text(summary.xs(horizon, level="horizon"), per_cent)
    text = (
        f"{fit.description}\n"
        f"Default probability in per cent: mean ({100 * interval:g}% interval)\n\n"
        f"{pd.DataFrame(columns).rename_axis(None).to_string()}\n"
    )
    json = {
        "source": fit.table.source,
        "model": str(fit.spec),
        "interval": interval,
        "default_probability": records(summary),
        "misfit": asdict(fit.misfit),
        "notes": [*fit.table.notes, *fit.notes],
    }
    return Display(text, json)


def point_table(point: PointFit, horizons: Sequence[float]) -> Display:
    chain = point.chain
    defaults = pd.DataFrame(chain.default_probability(horizons), point.ratings, horizons)
    clock = "" if chain.gamma is None else f", beta {chain.beta:.4g}, gamma {chain.gamma:.4g}"
    text = (
        f"Point fit, without intervals: KL {point.kl:.6f}{clock}\n"
        "Default probability in per cent\n\n"
        f"{defaults.map(per_cent).rename(columns=years_text).to_string()}"
    )
    json = {"kl": point.kl, "converged": point.converged, "ratings": point.ratings}
    for name in ("up", "down", "jump", "beta", "gamma"):
        json[name] = np.asarray(getattr(chain, name)).tolist()
    long = defaults.rename_axis(index="rating", columns="horizon").stack()
    json["default_probability"] = records(long.rename("value"))
    return Display(text, json)
