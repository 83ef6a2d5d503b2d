from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import spbridge
from closed_forms import cohn_differential
from conftest import ROOT, require

THIN = (
    "frequency: {{stop: 20 GHz}}\nblocks: {{a: {{type: stripline, length: 60 mm, width: {width}, spacing: 300 um, "
    "thickness: 0.1 um, height_below: 500 um, dk: 4, df: 0, conductivity: 1e12}}}}\n"
    "goal: {{impedance: 100 ohm, tolerance: 1 ohm, from: 0.3 ns, to: 0.6 ns}}\n"
)


def test_the_best_width_is_cohns(write):
    result = spbridge.optimize(write("c.yaml", THIN.format(width="{min: 150 um, max: 900 um, start: 850 um}")))
    known = brentq(lambda width: cohn_differential(width) - 100, 1e-4, 1e-3)
    assert result.ok and result.values["a.width"] == pytest.approx(known, rel=0.01)


@pytest.mark.parametrize("length", ["60 mm", "{min: 30 mm, max: 60 mm}"])
def test_a_goal_other_than_the_reference_judges_the_channel_and_not_its_ends(write, length):
    text = THIN.format(width="{min: 150 um, max: 1.5 mm}").replace("60 mm", length).partition("goal")[0]
    result = spbridge.optimize(write("c.yaml", text + "goal: {impedance: 85 ohm, tolerance: 20 %}"))
    assert result.margin > 0.95 and cohn_differential(result.values["a.width"]) == pytest.approx(85, abs=0.5)
    assert result.summary()["after"][0]["range"] == pytest.approx([85, 85], abs=0.9)


def test_a_goal_out_of_reach_gives_the_best_result_the_shortfall_and_status_1(cli, write):
    run = cli("optimize", write("c.yaml", THIN.format(width="{min: 150 um, max: 250 um}")), "--json")
    assert run.status == 1 and "GOAL MISSED" in run.json["verdict"]
    assert run.json["after"][0]["margin"] == pytest.approx(101 - cohn_differential(250e-6), abs=0.4)
    assert spbridge.load_spec("out/c.yaml").blocks["a"].parameters["width"] == pytest.approx(250e-6)


def test_the_example_writes_a_spec_that_builds_with_its_ties_and_steps(cli, ngspice):
    run = cli("optimize", ROOT / "specs" / "optimize.yaml", "--json")
    assert run.status == 0 and Path("out/tuned_optimize.html").exists()
    built, blocks = spbridge.build("out/tuned.yaml"), spbridge.load_spec("out/tuned.yaml").blocks
    assert built.ok and 12 - abs(built.tdr.impedance - 100).max() == pytest.approx(
        run.json["after"][0]["margin"], abs=1
    )
    assert blocks["pth"].parameters["pitch"] == blocks["bga"].parameters["pitch"]
    steps = np.array([blocks["bga"].parameters["pitch"] / 50e-6, blocks["pth"].parameters["drill"] / 10e-6])
    assert np.allclose(steps, steps.round())


def test_a_file_in_the_chain_stays_found_and_the_3d_solver_confirms(cli, write, tmp_path):
    require(find_spec("ngsolve"), "the extra `fem` is not installed")
    spbridge.write_touchstone(spbridge.build(ROOT / "specs" / "channel.yaml").network, tmp_path / "fixed.s4p")
    blocks = "blocks: {ball: {type: bga, antipad: {min: 450 um, max: 900 um}}, b: {type: touchstone, file: fixed.s4p}}"
    spec = write("c.yaml", blocks + "\ngoal: {return_loss: {0 GHz: 6 dB, 20 GHz: 6 dB}}")
    run = cli("optimize", spec, "--verify", "--json")
    assert run.status == 0 and "in 3-D" in run.json["verdict"] and 0 < run.json["verified_gap_ohm"] < 2
    assert run.json["after"][0]["margin"] >= run.json["before"][0]["margin"]
    assert cli("build", "out/c.yaml").status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blocks: {a: {type: pth}}\ngoal: {impedance: 100 ohm}", "has 0 ranges"),
        ("blocks: {a: {type: pth, drill: {min: 100 um, max: 150 um}}}", "needs `limits`, or a goal"),
        ("blocks: {a: {type: pth, drill: {min: 2 mm, max: 3 mm}}}\ngoal: {impedance: 100 ohm}", "none of 2,000"),
        ("blocks: {a: {type: bga, antipad: {min: 450 um, max: 900 um}}}\ngoal: {impedance: 85 ohm}", "`reference`"),
        ("blocks: {a: {type: pth, drill: {min: 2 mm, max: 1 mm}}}", "must exceed min"),
    ],
)
def test_a_bad_search_is_refused(cli, write, text, message):
    run = cli("optimize", write("c.yaml", text))
    assert run.status == 2 and message in run.err and not Path("out").exists()
