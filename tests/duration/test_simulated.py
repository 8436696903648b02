"""Simulated tests, at the size that a power calculation asks for."""

import runpy

import pytest

from tests.conftest import ROOT

SIMULATION = runpy.run_path(str(ROOT / "benchmarks" / "accuracy" / "power_simulations.py"))


@pytest.mark.parametrize("rule", SIMULATION["RULES"])
def test_each_rule_has_its_power_and_keeps_its_alpha(rule):
    test, ratio, treatments = SIMULATION["RULES"][rule]
    found = SIMULATION["rejections"](test, ratio, treatments, has_effect=True, runs=4000)
    assert found[..., -1].mean() == pytest.approx(test.power, abs=0.025)
    runs = 500 if test.sequential else 10_000
    false_alarms = SIMULATION["rejections"](test, ratio, treatments, has_effect=False, runs=runs)
    assert false_alarms.any(axis=(0, 2)).mean() < test.alpha + 0.007
