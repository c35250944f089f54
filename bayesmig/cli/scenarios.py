"""The options that describe a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bayesmig.cli import options
from bayesmig.errors import InputError
from bayesmig.files import bundled_folder

if TYPE_CHECKING:
    from bayesmig.cycle.scenario import Scenario

Files = Annotated[
    list[str] | None,
    Option("--scenario", metavar="FILE", help="A scenario's TOML file; or baseline or adverse."),
]
Replay = Annotated[
    str | None, Option(metavar="YEARS", help="Replay past years, such as 2008-2010.")
]
Quantile = Annotated[float | None, Option(help="Put the down factor at this quantile for a year.")]
FactorPath = Annotated[
    list[str] | None,
    Option(metavar="FACTOR=X,X", help="Fix a factor's path, such as down=2.5,1.5."),
]
MacroPath = Annotated[
    list[str] | None, Option(metavar="SERIES=X,X", help="Fix a covariate's path, in its own units.")
]


def from_options(
    files: list[str] | None,
    replay: str | None,
    quantile: float | None,
    path: list[str] | None,
    macro_path: list[str] | None,
) -> list["Scenario"]:
    from bayesmig.cycle.scenario import Scenario

    scenarios = [read_scenario(source) for source in files or []]
    if replay:
        scenarios.append(Scenario(replay=options.years("--replay", replay)))
    if quantile is not None:
        scenarios.append(Scenario(quantile=quantile))
    if path:
        scenarios.append(Scenario(factors=_paths("--path", path)))
    if macro_path:
        scenarios.append(Scenario(macro=_paths("--macro-path", macro_path)))
    return scenarios


def _paths(option: str, texts: list[str]) -> dict[str, list[float]]:
    parts = [text.rpartition("=") for text in texts]
    if not all(name for name, _, _ in parts):
        raise InputError(f"{option} takes a name and its path, like down=2.5,1.5.")
    return {name.strip(): options.numbers(option, values) for name, _, values in parts}


def read_scenario(source: str) -> "Scenario":
    from bayesmig.core import require
    from bayesmig.core.specification import read_toml
    from bayesmig.cycle.scenario import Scenario

    bundled = {file.stem: file for file in (bundled_folder("models") / "scenarios").glob("*.toml")}
    file = bundled.get(source, Path(source).expanduser())
    return require.from_mapping(Scenario, file.name, {"name": file.stem} | read_toml(file))
