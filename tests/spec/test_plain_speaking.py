"""A spec or a call does what it seems to, and says what it assumed."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import spbridge
from closed_forms import cohn_differential, line, series
from conftest import require

QUICK = "frequency: {stop: 10 GHz}\ntdr: {simulator: convolution}\n"


def test_a_pth_without_microvias_is_a_plain_barrel_and_a_board_via_is_pointed_to_via(cli, write):
    hole = {"drill": "10 mil", "core_thickness": "93 mil", "pitch": "40 mil"}
    wide = {"type": "pth", "backend": "surrogate", **hole, "drill": "13 mil"}
    refusal = cli("build", write("c.yaml", json.dumps({"blocks": {"a": wide}}))).err
    assert "drill is 13 mil" in refusal and "core_thickness is 93 mil" in refusal and "`type: via`" in refusal
    assert " um" not in refusal
    require(find_spec("ngsolve"), "the extra `fem` is not installed")
    spec = {"frequency": {"stop": "20 GHz"}, "tdr": {"simulator": "convolution"}}
    solved = {"type": "pth", "backend": "fem", "accuracy": "draft", **hole}
    usual, plain = (spbridge.build(spec | {"blocks": {"a": solved | keys}}) for keys in ({}, {"microvia": "none"}))
    assert "microvia" in usual.summary()["blocks"][0]["defaults"]
    assert not [key for key in plain.summary()["blocks"][0]["defaults"] if key.startswith(("microvia", "buildup"))]
    assert plain.figures["min_impedance"] > usual.figures["min_impedance"] + 2


def test_defaults_are_shown_in_the_users_unit(cli, write):
    run = cli("build", write("c.yaml", "blocks: {a: {type: stripline, length: 1 in, width: 5 mil}}\n" + QUICK))
    for shown in (run.out, Path("out/c.html").read_text()):
        assert "height_below 1.378 mil" in shown and "microvia_pad" not in shown


@pytest.mark.parametrize("ohms", [70, 85, 110])
def test_a_lines_own_impedance_sets_its_width(ohms):
    keys = {"spacing": "300 um", "height_below": "500 um", "thickness": "0.1 um", "dk": 4, "impedance": ohms}
    width = spbridge.load_spec({"blocks": {"a": {"type": "stripline", **keys}}}).blocks["a"].parameters["width"]
    assert cohn_differential(width) == pytest.approx(ohms, rel=0.003)


def test_the_differential_reference_is_shown_and_can_be_given(cli, write):
    blocks = "blocks: {a: {type: stripline}}\n" + QUICK
    run = cli("build", write("c.yaml", blocks + "reference: 85 ohm"))
    assert "(170 ohm differential)" in run.out and "{differential: 85 ohm}" in run.err
    run = cli("build", write("c.yaml", blocks + "reference: {differential: 85 ohm}"), "--json")
    assert run.json["reference_ohm"] == 42.5 and not any("reference" in said for said in run.json["warnings"])


@pytest.mark.parametrize(
    ("name", "stem"), [("PCIe Gen5 lane 0", "PCIe_Gen5_lane_0"), ("e\u0301te\u0301 1", "été_1"), ("../a/b", "_a_b")]
)
def test_any_name_is_taken_and_only_file_names_are_made_safe(cli, write, ngspice, name, stem):
    text = f"name: {name}\nblocks: {{a: {{type: STRIPLINE, backend: Lines}}}}\neye: {{rate: 5 GBd, modulation: NRZ}}\n"
    run = cli("build", write("c.yaml", text + "frequency: {stop: 10 GHz}"), "--json")
    assert run.status == 0 and run.json["name"] == name and Path(f"out/{stem}.sp").exists()


@pytest.mark.parametrize("farads", [220e-9, 1e-9, 100e-12])
def test_a_mask_from_dc_on_an_ac_coupled_channel_is_judged_from_where_it_passes(farads):
    f = np.linspace(0, 10e9, 1001)
    channel = series(f, 1 / (2j * np.pi * f * farads + 1e-15)) ** line(f, 0.2e-9, 50, 0.1)
    masks = {"insertion_loss": {"0 GHz": "1 dB", "10 GHz": "1 dB"}, "return_loss": {"0 GHz": "10 dB", "5 GHz": "10 dB"}}
    result = spbridge.build({"blocks": {"a": channel}, "tdr": False, "limits": masks})
    assert all(margin["ok"] and "AC-coupled" in margin["note"] for margin in result.limits)
    assert result.limits[0]["margin"] == pytest.approx(1 - 2 / np.log(10), abs=0.01)


def test_a_nested_cascade_and_blocks_that_do_not_meet_point_to_connect(cli, write, tmp_path):
    spbridge.write_touchstone(line(np.linspace(0, 10e9, 101), 1e-10), tmp_path / "b.s2p")
    blocks = "blocks: {a: {type: stripline}, b: {type: touchstone, file: b.s2p}}\n"
    assert "`connect`" in cli("build", write("c.yaml", blocks + "cascade: [a, [a, b]]")).err
    assert "`connect`" in (said := cli("build", write("c.yaml", blocks)).err) and "`ports`" not in said


@pytest.mark.parametrize(
    "width", ["{min: 3 mil, max: 12 mil}  # as typed", "\n      min: 3 mil\n      max: 12 mil  # as typed"]
)
def test_optimize_keeps_the_users_unit_and_drops_nothing(cli, write, width):
    text = (
        f"# mine\nblocks:\n  a:\n    type: stripline\n    width: {width}\n    height_below: 8 mil\n    spacing: 8 mil\n"
    )
    run = cli("optimize", write("c.yaml", text + "    length: 1 in\ngoal: {impedance: 100 ohm}\n" + QUICK))
    written, value = Path("out/c.yaml").read_text(), run.out.split("a.width")[1].split(",")[0].strip()
    assert value.endswith(" mil") and len(value) <= len("1.234 mil") and f"{value}  # as typed" in written
    assert "# mine" in written and "goal: {impedance: 100 ohm}" in written and cli("build", "out/c.yaml").status == 0


def test_two_builds_into_one_folder_each_keep_their_figures(cli, write):
    for name, length in (("short", 1), ("long", 2)):
        cli("build", write(f"{name}.yaml", f"blocks: {{a: {{type: stripline, length: {length} mm}}}}\n" + QUICK))
    short, long, last = (json.loads(Path(f"out/{name}summary.json").read_text()) for name in ("short_", "long_", ""))
    assert last == long and long["blocks"][0]["delay_s"] == pytest.approx(2 * short["blocks"][0]["delay_s"])


def test_what_workers_print_stays_out_of_the_json(tmp_path):
    (tmp_path / "loud.py").write_text("import os\nprint('hello', flush=True)\nos.write(1, b'again')\n")
    (tmp_path / "loud-1.dist-info").mkdir()
    (tmp_path / "loud-1.dist-info" / "METADATA").write_text("Name: loud\nVersion: 1\n")
    (tmp_path / "loud-1.dist-info" / "entry_points.txt").write_text("[spbridge]\nloud = loud\n")
    for name in "ab":
        spbridge.write_touchstone(line(np.linspace(0, 5e9, 51), 1e-10), tmp_path / f"{name}.s2p")
    command = [sys.executable, "-m", "spbridge", "fit", "a.s2p", "b.s2p", "--json", "-j", "2"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert len(json.loads(run.stdout)) == 2 and run.stderr.count("hello") == 3


@pytest.mark.parametrize(
    ("command", "new", "old"),
    [
        ("fit a", "--backend", "--macromodeler"),
        ("generate a -o b", "--backend", "--generator"),
        ("generate a -o b", "--samples", "--count"),
        ("check a", "--rate", "--data-rate"),
    ],
)
def test_an_option_has_one_name_and_its_old_one_stays(command, new, old):
    from spbridge.cli.main import _parser

    first, second, plain = (_parser().parse_args([*command.split(), *more]) for more in ([new, "7"], [old, "7"], []))
    assert first == second != plain
