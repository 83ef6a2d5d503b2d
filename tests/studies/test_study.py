import csv
from pathlib import Path

import numpy as np
import pytest

import spbridge
from closed_forms import cohn_differential, line

QUICK = {"frequency": {"stop": "20 GHz"}, "tdr": {"simulator": "convolution"}}
THIN = {"type": "stripline", "spacing": "300 um", "height_below": "500 um", "thickness": "0.1 um", "dk": 4, "df": 0}
THIN |= {"conductivity": 1e12, "length": "30 mm"}
WIDTHS = [250e-6, 350e-6, 450e-6]


def spec(**keys):
    return {**QUICK, "blocks": {"a": THIN | keys}}


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def impedance_at(row, time):
    return np.interp(time, *row.curves["impedance"][:2])


def test_every_combination_has_its_closed_form_and_the_longest_its_whole_tdr(tmp_path):
    study = spbridge.build(spec(length={"values": ["30 mm", "20 cm"]}, width={"values": WIDTHS}), tmp_path).study
    assert study.values == {"a.length": [0.03] * 3 + [0.2] * 3, "a.width": WIDTHS * 2}
    for row, width, length in zip(study.rows, study.values["a.width"], study.values["a.length"], strict=True):
        assert impedance_at(row, 0.9 * 2 * length / 1.5e8) == pytest.approx(cohn_differential(width), abs=0.4)
        assert impedance_at(row, 2 * length / 1.5e8 + 0.25e-9) == pytest.approx(100, abs=1.5)
    table = rows(tmp_path / "channel_study.csv")
    assert list(table[0])[:2] == ["a.length", "a.width"] and len(table) == 6
    assert [float(row["max_impedance"]) for row in table] == pytest.approx(study.figures["max_impedance"])


def test_lists_step_together_and_a_tie_follows():
    both = spec(width={"values": WIDTHS}, dk={"values": [4, 3, 2]}) | {"study": {"together": True}}
    both["blocks"]["b"] = THIN | {"width": {"same_as": "a.width"}, "dk": {"same_as": "a.dk"}}
    for row, width, dk in zip(spbridge.build(both).study.rows, WIDTHS, (4, 3, 2), strict=True):
        assert impedance_at(row, 0.5e-9) == pytest.approx(cohn_differential(width, dk=dk), abs=0.4)


def test_files_and_an_analysiss_keys_are_listed_too(tmp_path):
    spbridge.write_touchstone(line(np.linspace(0, 10e9, 201), 0.2e-9, 50, 0.1), tmp_path / "a.s2p")
    files = [tmp_path / "a.s2p", line(np.linspace(0, 30e9, 301), 0.3e-9, 50, 0.4)]
    blocks = {"a": {"type": "touchstone", "file": {"values": files}}}
    study = spbridge.build({"blocks": blocks, "tdr": False, "losses": {"at": {"values": [2.5e9, 10e9]}}}).study
    assert study.figures["loss"] == pytest.approx(np.array([0.05, 0.1, 0.2, 0.4]) * 20 / np.log(10), rel=1e-3)


def test_limits_judge_every_variant_and_a_broken_one_is_named(cli, write):
    text = "blocks: {a: {type: pth, pad: {values: [100 um, 250 um, 300 um]}, drill: 150 um}}\n"
    run = cli("build", write("c.yaml", text + "tdr: {simulator: convolution}\nlimits: {min_impedance: 200 ohm}"))
    assert run.status == 1 and "NOT BUILT: 1 of 3" in run.out and "OUTSIDE LIMITS: 2 of 3" in run.out
    table = rows("out/c_study.csv")
    assert "must exceed drill" in table[0]["error"] and table[0]["loss"] == ""
    assert float(table[1]["min_impedance_margin"]) == pytest.approx(float(table[1]["min_impedance"]) - 200)


def test_each_variant_can_have_its_own_netlist(tmp_path):
    result = spbridge.build(spec(width={"values": WIDTHS[:2]}) | {"study": {"netlists": True}}, tmp_path)
    second = spbridge.read_touchstone(tmp_path / "channel_variant2.s4p")
    assert result.ok and "PASS" in (tmp_path / "channel_variant2.sp").read_text()
    assert np.allclose(second.s, spbridge.block(THIN, width=WIDTHS[1], frequency=second.f).s, atol=1e-6)


def test_a_cluster_gives_the_same_rows(scheduler):
    many = spec(width={"values": np.linspace(2e-4, 4e-4, 30)})
    here, there = (spbridge.build(many, scheduler=address).study.figures for address in (None, scheduler))
    assert np.ptp(here["mismatch"]) > 5 and np.allclose(here["mismatch"], there["mismatch"])


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ("width: {values: []}", "", "values is empty"),
        ("width: {values: 5 um}", "", "must be a list"),
        ("width: {values: [20 um, 5]}", "", "c.yaml:1: blocks.a.width is '5', which has no unit"),
        ("width: {values: [20 um], sigma: 1 um}", "", "unknown key 'sigma'"),
        ("width: 20 um", "study: {together: true}", "has nothing to step through"),
        ("width: {values: [20 um]}, dk: {values: [3, 4]}", "study: {together: true}", "a.width has 1, a.dk has 2"),
        ("width: {values: [20 um]}", "monte_carlo: {}", "cannot run in a study"),
        ("launch: microvia, width: {values: [1 um, 2 um]}", "", "No other variant"),
        (", ".join(f"{key}: {{values: {[1] * 101}}}" for key in ("dk", "df")), "", "10,201 variants"),
    ],
)
def test_a_bad_study_is_refused(cli, write, keys, more, message):
    run = cli("build", write("c.yaml", f"blocks: {{a: {{type: stripline, {keys}}}}}\n{more}"))
    assert run.status == 2 and message in run.err and not Path("out").exists()


def test_a_sweep_takes_every_combination_or_draws_from_its_lists(tmp_path):
    grid = {"frequency": {"stop": "10 GHz", "step": "1 GHz"}}
    listed = THIN | {"length": {"values": ["1 mm", "2 mm"]}, "dk": {"values": [2, 3, 4]}}
    here = {"registry": spbridge.plugin.load_registry()}
    data = spbridge.sweep(grid | {"blocks": {"a": listed}}, tmp_path / "all", **here)
    assert data.parameters.tolist() == [[length, dk] for length in (1e-3, 2e-3) for dk in (2, 3, 4)]
    mixed = listed | {"length": {"min": "1 mm", "max": "2 mm"}}
    data = spbridge.sweep(grid | {"blocks": {"a": mixed}}, tmp_path / "some", samples=6, **here)
    assert sorted(data.parameters[:, 1]) == [2, 2, 3, 3, 4, 4] and len(set(data.parameters[:, 0])) == 6
