"""Short fits saved in format 2, beside the PDs that they gave when they were made."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import bayesmig as bm
from bayesmig.core.storage import FORMAT_VERSION
from bayesmig.kinds import KINDS

SAVED = Path(__file__).parent / "saved"
pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmig.ConvergenceWarning", "ignore::bayesmig.MisfitWarning"
)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("migration-format-2", "TDST, CMY clock"),
        ("cycle-format-2-matrices", "far swing"),
        ("cycle-format-2-summaries", "on the fit to sp-letters"),
        ("market-format-2-flexible", "flexible"),
    ],
)
def test_it_opens_with_the_figures_that_it_gave(name, model):
    fit = bm.load(SAVED / f"{name}.nc")
    found = fit.default_probability([1, 5]).mean(("chain", "draw"))
    np.testing.assert_allclose(found, np.loadtxt(SAVED / f"{name}.txt"), rtol=1e-7)
    assert model in fit.description
    assert fit.findings[0].code == "not-converged"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_kind_has_a_file_in_every_format(version):
    for kind in KINDS:
        path, *_ = SAVED.glob(f"{kind.name}-format-{version}*.nc")
        with h5py.File(path) as opened:
            assert opened.attrs["bayesmig_format"] == version
