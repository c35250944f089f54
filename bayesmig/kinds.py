"""Open a saved fit of any kind."""

import os
from typing import Any

from bayesmig.core import storage
from bayesmig.core.fit import Fit
from bayesmig.cycle.fit import CycleFit
from bayesmig.errors import InputError
from bayesmig.market.fit import MarketFit
from bayesmig.migration.fit import MigrationFit

KINDS: dict[str, type[Fit]] = {kind.kind: kind for kind in (MigrationFit, CycleFit, MarketFit)}


def load(path: str | os.PathLike[str]) -> Any:
    """The fit that `save` wrote to `path`. Its warnings are raised again."""
    trace, record = storage.read(path)
    if record.get("kind") not in KINDS:
        raise InputError(f"{path} holds a {record.get('kind')} fit. Upgrade bayesmig to read it.")
    try:
        fit = KINDS[record["kind"]](trace, record)
    except (KeyError, TypeError, ValueError) as error:
        raise storage.damaged(path, error) from error
    fit._warn()
    return fit
