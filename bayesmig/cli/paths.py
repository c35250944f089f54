"""Guards on the files that a command is asked to write."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bayesmig.errors import InputError
from bayesmig.files import check_writable

if TYPE_CHECKING:
    from bayesmig.core.fit import Fit


def check_fit_path(out: Path | None) -> None:
    """Fail before sampling, and never put a fit in place of somebody's table."""
    from bayesmig.core.storage import is_saved_fit

    if out is None:
        return
    is_table = out.suffix.lower() in (".csv", ".xlsx", ".json", ".tsv", ".txt", ".toml")
    if is_table or (check_writable(out).exists() and out.stat().st_size and not is_saved_fit(out)):
        raise InputError(f"--out saves the fit as netCDF: name a .nc file, not {out}.")


def check_tables_out(outs: Sequence[Path | None], inputs: Sequence[str | None]) -> None:
    from bayesmig.inputs.export import check_table_path

    for out in filter(None, outs):
        check_table_path(out)
    refuse_inputs(outs, inputs)


def refuse_inputs(outs: Sequence[Path | None], inputs: Sequence[str | None]) -> None:
    taken = [Path(os.path.expanduser(source)).resolve() for source in inputs if source]  # noqa: PTH111
    for out in filter(None, outs):
        if (target := check_writable(out)) in taken:
            raise InputError(f"Cannot write {out}: this command already reads or writes it.")
        taken.append(target)


def refuse_sources(fit: "Fit", *outs: Path | None) -> None:
    """A saved fit knows the files that it was made from by their hashes."""
    hashes = {each.sha256 for each in fit.inputs()}
    for target in map(check_writable, filter(None, outs)):
        if target.exists() and hashlib.sha256(target.read_bytes()).hexdigest() in hashes:
            raise InputError(
                f"Cannot write {target.name}: the fit was made from it. Name a new file."
            )
