"""Machines on which the usual cache folders cannot be written.

Root can write to a read-only folder, so these tests use folders that cannot exist: a file is in
their way.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayesmig as bm
from bayesmig.files import bundled_folder

SETTINGS = ("XDG_CACHE_HOME", "MPLCONFIGDIR", "PYTENSOR_FLAGS")
SHOW_SETTINGS = f"""
import json, os, sys
import bayesmig
found = {{name: os.environ.get(name) for name in {SETTINGS}}}
found["modes"] = [entry.stat().st_mode & 0o777 for entry in os.scandir(os.environ["TMPDIR"])]
found["imported"] = sorted({{"numpy", "numba", "pytensor", "matplotlib"}} & set(sys.modules))
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def locked_package(tmp_path_factory):
    root = tmp_path_factory.mktemp("installed")
    package = root / "bayesmig"
    shutil.copytree(Path(bm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(bundled_folder("data"), package / "data", dirs_exist_ok=True)
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    return root


@pytest.fixture
def run(locked_package, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()

    def python(*arguments, **settings):
        environment = {
            "PATH": os.environ["PATH"],
            "PYTHONPATH": locked_package,
            "HOME": tmp_path / "file" / "home",
            "TMPDIR": tmp_path / "temporary",
        }
        done = subprocess.run(
            [sys.executable, *arguments],
            env=environment | settings,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done

    return python


def test_the_temporary_cache_is_private_and_lasts_for_one_run(run, tmp_path):
    done = run("-c", SHOW_SETTINGS)
    found = json.loads(done.stdout)
    (note,) = done.stderr.splitlines()
    for name in SETTINGS:
        assert name in note
        assert str(tmp_path / "temporary") in found[name]
    assert found["modes"] == [0o700]
    assert found["imported"] == []
    assert not any((tmp_path / "temporary").iterdir())
    assert json.loads(run("-c", SHOW_SETTINGS).stdout)["MPLCONFIGDIR"] != found["MPLCONFIGDIR"]


def test_a_writable_home_is_left_as_it_is(run, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    done = run("-c", SHOW_SETTINGS, HOME=home)
    assert done.stderr == ""
    assert [json.loads(done.stdout)[name] for name in SETTINGS] == [None, None, None]
    assert not any(home.iterdir())


def test_the_notes_advice_keeps_the_caches(run, tmp_path):
    kept = tmp_path / "kept, with a comma"
    settings = {
        "XDG_CACHE_HOME": str(kept),
        "MPLCONFIGDIR": str(kept),
        "PYTENSOR_FLAGS": f"cxx=,base_compiledir='{kept}'",
    }
    done = run("-c", SHOW_SETTINGS, **settings)
    assert done.stderr == ""
    assert settings.items() <= json.loads(done.stdout).items()


def test_a_folder_in_pytensors_own_file_is_respected(run, tmp_path):
    (tmp_path / "rc").write_text(f"[global]\nbase_compiledir = {tmp_path / 'kept'}\n")
    done = run("-c", SHOW_SETTINGS, PYTENSORRC=tmp_path / "rc")
    assert json.loads(done.stdout)["PYTENSOR_FLAGS"] is None
    assert "PYTENSOR_FLAGS" not in done.stderr


def test_pytensors_other_flags_stay(run, tmp_path):
    program = "import bayesmig, pytensor; print(pytensor.config.floatX, pytensor.config.compiledir)"
    flags = f"floatX=float32,cxx=,base_compiledir={tmp_path / 'file' / 'blocked'}"
    done = run("-c", program, PYTENSOR_FLAGS=flags)
    assert done.stdout.startswith(f"float32 {tmp_path / 'temporary'}")


def test_the_libraries_that_need_a_cache_load(run):
    done = run("-c", "import bayesmig.markov.tdst, arviz, matplotlib.pyplot")
    (note,) = [line for line in done.stderr.splitlines() if "font cache" not in line]
    assert "To keep them" in note


@pytest.mark.slow
def test_a_fit_is_made_and_used(run, letters_fit):
    run("-m", "bayesmig", "fit", "sp-letters", "--seed", "1", "--out", "fit.nc", "--no-progress")
    done = run("-c", "import bayesmig as bm; print(bm.load('fit.nc').summary(1)['mean'].iloc[-1])")
    assert float(done.stdout) == pytest.approx(letters_fit.summary(1)["mean"].iloc[-1], rel=0.01)
    assert "CCC/C" in run("-m", "bayesmig", "matrix", "fit.nc").stdout
