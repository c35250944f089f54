"""Somewhere for the libraries' caches, on a machine where their usual folders are read-only.

Numba, PyTensor and ArviZ fail if they cannot write, and read their settings when they are
imported. So this runs first, and works out their folders without importing any of them.
"""

import atexit
import os
import shlex
import sys
import warnings
from pathlib import Path


def ensure_writable() -> None:
    """Point each cache that cannot be written at a private folder, which lasts for this run."""
    blocked = _blocked_variables()
    blocked_flags = [] if "HOME" in blocked else _blocked_pytensor_flags()
    if not (blocked or blocked_flags):
        return
    settings = blocked + [f"PYTENSOR_FLAGS={flag}" for flag in blocked_flags]
    advice = "To keep them, set " + " ".join(f"{name}=FOLDER" for name in settings)
    try:
        private = _private_folder()
    except OSError:
        _note(f"Caches cannot be written, even to a temporary folder. {advice}")
        return
    for variable in blocked:
        os.environ[variable] = str(private)
    if "XDG_CACHE_HOME" in blocked or "HOME" in blocked:
        # ArviZ 0 keeps the date of its daily notice in the cache, and would give it on every run.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    for flag in blocked_flags:
        # Of two values for one flag, PyTensor takes the later.
        earlier = os.environ.get("PYTENSOR_FLAGS", "")
        os.environ["PYTENSOR_FLAGS"] = f"{earlier},{flag}={shlex.quote(str(private / flag))}"
    _note(f"Caches cannot be written in their usual folders, so they last for this run. {advice}")


def _blocked_variables() -> list[str]:
    """The environment variables whose folders, set or by default, cannot be written."""
    try:
        home = Path.home()
    except RuntimeError:  # A container's user may have none.
        return ["HOME"]
    cache = _folder("XDG_CACHE_HOME", home / ".cache")
    config = _folder("XDG_CONFIG_HOME", home / ".config")
    blocked: list[str] = []
    # Numba comes here last, after NUMBA_CACHE_DIR and the folder of the source file.
    if not (_writable(cache / "numba") and _writable(cache / "arviz")):
        blocked.append("XDG_CACHE_HOME")
    if not all(_writable(_folder("MPLCONFIGDIR", each / "matplotlib")) for each in (cache, config)):
        blocked.append("MPLCONFIGDIR")
    return blocked


def _folder(variable: str, default: Path) -> Path:
    return Path(os.environ.get(variable) or default)


def _blocked_pytensor_flags() -> list[str]:
    settings = {"base_compiledir": "~/.pytensor"} | _pytensorrc() | _pytensor_flags()
    blocked: list[str] = []
    for flag in ("base_compiledir", "compiledir"):
        # Only PyTensor can fill in a pattern such as %(USER)s.
        if flag not in settings or "%(" in settings[flag]:
            continue
        if not _writable(_expanded(settings[flag])):
            blocked.append(flag)
    return blocked


def _pytensorrc() -> dict[str, str]:
    """The global section of PyTensor's settings files."""
    names = os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    files = [path for path in map(_expanded, names) if os.access(path, os.R_OK)]
    if not files:
        return {}
    import configparser

    parser = configparser.RawConfigParser()
    try:
        parser.read(files)
        return dict(parser["global"])
    except (configparser.Error, KeyError, ValueError):
        return {}


def _pytensor_flags() -> dict[str, str]:
    pairs = shlex.shlex(os.environ.get("PYTENSOR_FLAGS", ""), posix=True)
    pairs.whitespace = ","
    pairs.whitespace_split = True
    flags = {}
    try:
        for pair in pairs:
            name, _, value = pair.strip().partition("=")
            flags[name] = value
    except ValueError:  # An unclosed quote, which is for PyTensor to report.
        return {}
    return flags


def _expanded(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's method raises on an unknown user.)


def _writable(folder: Path) -> bool:
    """Whether the folder can be written, or made. Nothing is left behind."""
    try:
        if folder.is_dir():
            return os.access(folder, os.R_OK | os.W_OK | os.X_OK)
        folder = folder.absolute()
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        trial = nearest / f".bayesmig-{os.urandom(8).hex()}"
        trial.mkdir()
        trial.rmdir()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """A new folder that only this user can enter, since the caches hold code that will be run."""
    import shutil
    import tempfile

    folder = Path(tempfile.mkdtemp(prefix="bayesmig-"))
    owner = os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # A forked child must leave it to its parent.
            shutil.rmtree(folder, ignore_errors=True)

    return folder


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)
