"""Cached machine code belongs to the model that asked for it."""

import os
import subprocess
import sys

import pymc as pm
import pytensor
import pytest
from scipy import stats

from bayesmig.errors import SamplingError
from bayesmig.sampling import density
from bayesmig.sampling.sampler import Target

DENSITIES_AT_ZERO = """
import sys
import pymc as pm
from bayesmig.sampling.density import LogDensity

for mean in sys.argv[1:]:
    with pm.Model() as model:
        pm.Normal("x", float(mean))
    print(LogDensity(model, {"x": 0.0})([0.0], {})[0])
"""


@pytest.mark.slow
def test_models_cached_by_different_processes_keep_their_own_densities(tmp_path):
    def in_a_new_process(*means):
        done = subprocess.run(
            [sys.executable, "-c", DENSITIES_AT_ZERO, *map(str, means)],
            env=os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path},cxx="},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return [float(line) for line in done.stdout.split()]

    in_a_new_process(2)
    in_a_new_process(3)
    means = [2, 3, 4]  # Two come from the cache, and one is new.
    assert in_a_new_process(*means) == pytest.approx(stats.norm.logpdf(0, means))


def test_code_that_gives_another_density_is_refused(monkeypatch):
    compile_graph = density.compile_graph

    def compile_another(inputs, outputs, **options):
        return compile_graph(inputs, [outputs[0] + 0.01], **options)

    monkeypatch.setattr(density, "compile_graph", compile_another)
    with pm.Model() as model:
        pm.Normal("x")
    with pytest.raises(SamplingError, match=r"cached code .* delete the folder .*numba"):
        density.LogDensity(model, {"x": 0.0})


def test_a_users_single_precision_setting_does_not_reach_the_sampler():
    def build():
        with pm.Model() as model:
            pm.Normal("x", 0.1)
        return model

    target = Target("one normal", build, {}, {"x": 0.0}, complete=None, checked=[])
    with pytensor.config.change_flags(floatX="float32"):
        value, _ = target.density()([0.3], {})
    assert value == pytest.approx(stats.norm.logpdf(0.3, 0.1), rel=1e-12)
