import re
import runpy
import sys
import types

import numpy as np
import pytest

import spbridge
from conftest import ROOT
from spbridge.conformance import check_backend
from spbridge.plugin import load_registry

EXAMPLES = ROOT / "examples"


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(EXAMPLES / name, run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_cascade_script_finds_more_loss_in_two_channels(script):
    printed = script("cascade.py")
    one, two = map(float, re.findall(r"([\d.]+) dB lost", printed))
    assert 0 < one < two and "PASS" in printed


def test_the_parameter_study_gives_a_return_loss_for_each_antipad(script):
    losses = list(map(float, re.findall(r"([\d.]+) dB", script("parameter_study.py"))))
    assert len(losses) == 8 and min(losses) > 10 and np.ptp(losses) > 1


def test_the_driver_gives_about_its_tail_current_times_its_loads(ngspice, script):
    assert float(re.search(r"sees (\d+) mV", script("driver.py"))[1]) == pytest.approx(400, rel=0.2)


def test_the_example_plugin_conforms_and_matches_the_textbook_impedance():
    plugin = types.SimpleNamespace(**runpy.run_path(EXAMPLES / "plugin" / "spbridge_coax.py"))
    registry = load_registry([plugin] * ("coax" not in list(load_registry().structures)))
    check_backend("telegrapher", "coax", registry=registry)
    tdr = spbridge.build(EXAMPLES / "plugin" / "cable.yaml", registry=registry).tdr
    assert np.interp(0.6e-9, tdr.time, tdr.impedance) == pytest.approx(60 / 2.1**0.5 * np.log(1.84 / 0.3), abs=0.7)
