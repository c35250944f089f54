"""TOML specifications: a calibration's data, model, priors and sampler settings in one file."""

import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bayesmig.cli import cycle, fit, market, results
from bayesmig.cli.reading import print_notes
from bayesmig.core import require
from bayesmig.core.settings import Sampling
from bayesmig.errors import InputError
from bayesmig.files import bundled_folder
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.options import Options

COMMON_KEYS = ("kind", "description", "out", "data", "model", "priors", "sampling")
# Arguments that have a section of their own.
GIVEN_ELSEWHERE = {
    "self",
    "table",
    "data",
    "generator",
    "quotes",
    "curve",
    "base",
    "macro",
    "priors",
    "unknown",
    "options",
}


class Kind(NamedTuple):
    """How to build and show one kind of model, and the sections that it adds."""

    model: Callable[["Specification", dict[str, Any]], Any]
    show: Callable[[Any, bool], None]
    sections: tuple[str, ...]


@dataclass(frozen=True)
class Specification:
    path: Path
    content: dict[str, Any]

    @property
    def kind(self) -> Kind:
        return KINDS[require.choice("kind", self.content.get("kind", "migration"), KINDS)]

    @property
    def out(self) -> Path | None:
        return Path(self.locate(self.content["out"])) if "out" in self.content else None

    def locate(self, source: Any) -> str:
        """Paths count from the specification's folder. Bundled names stand as they are."""
        if not isinstance(source, str):
            raise InputError(
                f"{self.path.name}: expected a path or a bundled name, not {source!r}."
            )
        if source in DATASETS or source in bundled():
            return source
        return str(self.path.parent / Path(source).expanduser())

    def section(self, name: str, function: Callable[..., Any], *extra: str) -> dict[str, Any]:
        """A section whose keys are the arguments of `function`, or `extra`."""
        keys = [*inspect.signature(function).parameters, *extra]
        allowed = [key for key in keys if key not in GIVEN_ELSEWHERE]
        values = self.content.get(name, {})
        require.known_keys(f"[{name}] of {self.path.name}", values, allowed)
        return dict(values)

    def with_source(self, name: str, function: Callable[..., Any]) -> tuple[str, dict[str, Any]]:
        """A section's `source`, and its other keys."""
        open_ended = "options" in inspect.signature(function).parameters
        values = self.section(name, function, "source", *(vars(Options()) if open_ended else ()))
        if "source" not in values:
            raise InputError(f"[{name}] of {self.path.name} needs a source.")
        return self.locate(values.pop("source")), values

    def read(self, name: str, reader: Callable[..., Any]) -> Any:
        source, values = self.with_source(name, reader)
        sizes = values.get("issuers")
        if isinstance(sizes, str) and (self.path.parent / sizes[:255]).is_file():
            values["issuers"] = self.locate(sizes)
        data = reader(source, **values)
        print_notes(data.notes)
        return data

    def fit(self, seed: int | None, progress: bool) -> Any:
        settings = self.section("sampling", Sampling) | ({} if seed is None else {"seed": seed})
        Sampling(**settings)  # Refuse a bad value before any earlier model is fitted.
        model = self.kind.model(self, {"seed": settings.get("seed"), "progress": progress})
        return model.fit(**settings, progress=progress)


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder("models").glob("*.toml"))}


def is_specification(source: str) -> bool:
    """A bundled name of both data and a specification means the data, if those are transitions."""
    is_table = source in DATASETS and DATASETS[source].kind == "transitions"
    return source.lower().endswith(".toml") or (source in bundled() and not is_table)


def read(source: str) -> Specification:
    path = Path(source).expanduser()
    if not path.is_file():
        if source not in bundled():
            raise InputError(f"No specification {source}. Bundled ones: {', '.join(bundled())}.")
        path = bundled()[source]
    specification = Specification(path, read_toml(path))
    allowed = (*COMMON_KEYS, *specification.kind.sections)
    require.known_keys(path.name, specification.content, allowed)
    return specification


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it again as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from error


KINDS = {
    "migration": Kind(fit.from_specification, results.show_migration, ("earlier",)),
    "cycle": Kind(cycle.from_specification, cycle.show, ("base", "macro")),
    "market": Kind(market.from_specification, market.show, market.SECTIONS),
}
