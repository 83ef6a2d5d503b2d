"""Matching a spec to measurements: made-up ones whose truth is known, and real ones."""

import numpy as np
import pytest
import yaml

import spbridge
from conftest import ROOT
from made_up_coupons import drawn, measured, spec_for


def covered(result, truth):
    return [low <= truth[name] <= high for name, (low, high) in result.intervals.items()]


def test_the_true_values_lie_in_the_intervals_which_are_narrow():
    inside = []
    for seed in range(4):
        truth = drawn(rng := np.random.default_rng(seed))
        result = spbridge.optimize(spec_for(measured(truth, rng)))
        inside += covered(result, truth)
        assert result.ok and np.ptp(result.intervals["main.dk"]) < 0.01 and "not noise" not in result.verdict
    assert np.mean(inside) > 0.8


def test_two_lengths_share_their_values_and_the_spec_that_is_written_builds(tmp_path):
    truth = drawn(rng := np.random.default_rng(5))
    longer = {"file": measured(truth, rng, length=0.15), "with": {"main.length": "150 mm"}}
    result = spbridge.optimize(spec_for([measured(truth, rng), longer]), tmp_path)
    assert result.ok and result.values["main.dk"] == pytest.approx(truth["main.dk"], rel=1e-3)
    assert spbridge.load_spec(tmp_path / "channel.yaml").blocks["main"].parameters["df"] == pytest.approx(
        result.values["main.df"], rel=1e-5
    )
    assert len(spbridge.load_spec(tmp_path / "channel.yaml").match.measurements) == 2
    assert "insertion loss" in (tmp_path / "channel_optimize.html").read_text()


def test_a_board_that_the_ranges_cannot_reach_is_no_match():
    rng = np.random.default_rng(0)
    result = spbridge.optimize(spec_for(measured(drawn(rng), rng, length=0.12)))
    assert not result.ok and result.verdict.startswith("FAIL. NO MATCH")


def test_a_real_line_does_not_tell_df_from_roughness(channels, tmp_path):
    spbridge.extract(
        [channels / f"stripline_measured_{x}mm.s2p" for x in (119, 238)], tmp_path, length_difference=0.119
    )
    plane = {
        "thickness": "17 um",
    }
    laminate = {
        "dielectric": "150 um",
        "dk": {"min": 2.8, "max": 3.8},
        "df": {"min": 0.0005, "max": 0.006},
        "name": "A",
    }
    twin = {"dielectric": "150 um", "dk": {"same_as": "stackup.A.dk"}, "df": {"same_as": "stackup.A.df"}}
    huray = {"radius": {"min": "0.1 um", "max": "1.5 um"}, "ratio": {"min": 0.1, "max": 4}}
    signal = {"signal": "S", "thickness": "17 um", "roughness": huray}
    trace = {"type": "trace", "layer": "S", "length": "119 mm", "width": {"min": "80 um", "max": "300 um"}}
    spec = {"stackup": [{"plane": "P"} | plane, laminate, signal, twin, {"plane": "Q"} | plane], "blocks": {"a": trace}}
    result = spbridge.optimize(spec | {"goal": {"match": tmp_path / "line.csv", "from": "1 GHz", "to": "40 GHz"}})
    assert result.ok and result.summary()["measurements"][0]["loss_db"] < 0.1
    assert any("stackup.A.df" in pair for pair in result.confounded)


def test_a_microstrip_that_is_calibrated_on_one_length_predicts_another(shared, channels, tmp_path):
    spec = yaml.safe_load((ROOT / "specs" / "match.yaml").read_text())
    goal = {"match": channels / "microstrip_measured_100mm.s2p", "to": "5 GHz"}
    assert spbridge.optimize(spec | {"goal": goal}, tmp_path).ok
    longer = yaml.safe_load((tmp_path / "microstrip.yaml").read_text().replace("100 mm", "200 mm"))
    del longer["goal"]
    ours = spbridge.build(longer | {"tdr": False, "frequency": {"stop": "5 GHz", "step": "10 MHz"}}).network[1:]
    theirs = spbridge.as_network(shared / "data/lines/microstrip_measured_200mm.s2p", None, 5e9).s[9::10, 1, 0]
    ratio = ours.s[:, 1, 0] / theirs
    assert np.sqrt(np.mean((20 * np.log10(abs(ratio))) ** 2)) < 0.15
    assert abs(np.unwrap(np.angle(ratio)) @ ours.f / (np.unwrap(np.angle(theirs)) @ ours.f)) < 0.005


@pytest.mark.parametrize(
    ("match", "more", "message"),
    [
        ("none.s4p", {}, "no such file"),
        ({"file": "COUPON", "with": {"main.dk": 3}}, {}, "is a range"),
        ({"file": "COUPON", "with": {"main.lenght": "1 mm"}}, {}, "main.length"),
        ("COUPON", {"from": "20 GHz"}, "leaves 0 frequencies"),
        ("HALF", {}, "has 2 port"),
    ],
    ids=range(5),
)
def test_what_cannot_be_matched_is_named(match, more, message):
    coupon = measured(drawn(rng := np.random.default_rng(0)), rng)
    given = {"COUPON": coupon, "HALF": coupon.subnetwork([0, 1])}
    spec = spec_for(match | {"file": coupon} if isinstance(match, dict) else given.get(match, match))
    with pytest.raises(spbridge.SpbridgeError, match=message):
        spbridge.optimize(spec | {"goal": spec["goal"] | more})
