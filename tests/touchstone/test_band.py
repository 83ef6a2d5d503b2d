"""`start` and `stop` cut a spoilt band, on every command that reads Touchstone."""

import numpy as np
import pytest

import spbridge
from closed_forms import line
from spbridge import SpbridgeError, read_touchstone, write_touchstone

F = np.linspace(0.05e9, 12e9, 240)
BAND = ("--start", "100MHz", "--stop", "10GHz")


def spoilt(impedance=60):
    """A line whose first row and whose top 2 GHz are noise."""
    dut, bad = line(F, 0.3e-9, impedance, 0.1), (F < 0.09e9) | (F > 10.01e9)
    dut.s[bad] = np.random.default_rng(0).normal(0, 0.4, (bad.sum(), 2, 4)).view(complex)
    return dut


@pytest.fixture
def file(tmp_path):
    write_touchstone(spoilt(), tmp_path / "in.s2p", unit="GHz")
    return tmp_path / "in.s2p"


@pytest.mark.parametrize(
    ("words", "first"),
    [(["convert"], 0.1e9), (["repair"], 0), (["interpolate", "--step", "25MHz", "--backend", "spline"], 0.1e9)],
)
def test_written_files_hold_the_sound_band(cli, file, words, first):
    assert cli(*words, file, "-o", "out.s2p", *BAND).status == 0
    out = read_touchstone("out.s2p")
    assert out.f[[0, -1]] == pytest.approx([first, 10e9])
    assert abs(out.s - line(out.f, 0.3e-9, 60, 0.1).s).max() < 0.02


def test_the_sound_band_is_fitted_and_graded(cli, file):
    assert cli("check", file, "--quick", "--json").json[0]["grade"] != "good"
    checked = cli("check", file, "--quick", "--json", *BAND).json[0]
    assert (checked["grade"], checked["points"]) == ("good", 199)
    assert cli("fit", file, *BAND).status == 0
    assert cli("fit", file.parent, "-j", "1", "-o", "many", *BAND).status == 0


def test_a_tdr_and_a_block_read_the_lines_impedance(cli, file, write):
    step = cli("tdr", file, "--simulator", "convolution", "--json", *BAND).json
    spec = "blocks: {a: {type: touchstone, file: in.s2p, start: 100 MHz, stop: 10 GHz}}\ntdr: {simulator: convolution}"
    for summary in (step, spbridge.build(write("c.yaml", spec)).summary()):
        assert summary["ok"] and summary["tdr"]["max_ohm"] == pytest.approx(60, abs=1)
        assert summary["blocks"][0]["band_hz"] == pytest.approx([0.1e9, 10e9])


def test_runs_are_imported_and_drawn_in_the_band(cli, write):
    for k in range(10):
        write_touchstone(spoilt(55 + k), f"runs/run{k}.s2p")
    write("runs/runs.csv", "file,z\n" + "".join(f"run{k}.s2p,{55 + k}\n" for k in range(10)))
    assert cli("import", "runs", "-o", "set", *BAND).status == 0
    assert cli("generate", "runs", "-n", "1", "-o", "drawn", "--rmse", "0.01", *BAND).status == 0
    for f in (spbridge.load_dataset("set").network(0).f, read_touchstone("drawn/draw_0001.s2p").f):
        assert f[[0, -1]] == pytest.approx([0.1e9, 10e9])


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ({"start": 2e9, "stop": 1e9}, "start is 2 GHz, but must be below stop"),
        ({"start": 20e9}, "no frequencies from 20 GHz up: its data run from 50 MHz to 12 GHz"),
        ({"stop": "3 ns"}, "stop "),
    ],
)
def test_an_empty_band_is_refused(file, band, message):
    with pytest.raises(SpbridgeError, match=message):
        read_touchstone(file, **band)
