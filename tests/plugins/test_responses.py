"""What a build says of its channel, against closed forms."""

import numpy as np
import pytest

import spbridge

BAND = {"frequency": {"stop": "20 GHz"}, "tdr": {"simulator": "convolution"}}


def ideal(delay, ohms=50, **more):
    return {"type": "line", "impedance": ohms, "delay": delay, **more}


def test_loss_is_quoted_at_nyquist_block_by_block_with_the_delay_and_the_skew():
    blocks = {"a": ideal([1e-10, 1.03e-10]), "b": ideal(2e-9, loss="2 dB", loss_frequency="5 GHz")}
    summary = spbridge.build(BAND | {"blocks": blocks, "eye": {"rate": "10 GBd"}}).summary()
    losses, skewed = summary["losses"], -20 * np.log10(np.cos(np.pi * 5e9 * 3e-12))
    assert losses["at_hz"] == 5e9 and losses["skew_s"] == pytest.approx(3e-12, rel=0.01)
    assert dict(losses["budget_db"]) == pytest.approx({"a": skewed, "b": 2}, abs=0.01)


@pytest.mark.parametrize(("levels", "low", "high"), [("10-90", 0.1, 0.9), ("20-80", 0.2, 0.8)])
def test_an_edge_takes_its_rise_time_between_its_levels(levels, low, high):
    step = {"rise_time": "100 ps", "rise_levels": levels, "simulator": "convolution"}
    tdr = spbridge.build(BAND | {"blocks": {"a": ideal(1e-10)}, "tdr": step}).tdr
    rising = np.maximum.accumulate(tdr.transmission)
    assert np.diff(np.interp([low, high], rising, tdr.time))[0] == pytest.approx(100e-12, rel=0.02)


def test_both_ends_see_a_step_in_impedance_at_the_same_place():
    blocks = {"a": ideal(2e-10), "b": ideal(3e-10, 40), "c": ideal(6e-10)}
    near, far = spbridge.build(BAND | {"blocks": blocks}).analyses["tdr"].plots[0].traces
    assert np.interp(0.77e-9, near.x, near.y) == pytest.approx(40, abs=0.5) == np.interp(0.77e-9, far.x, far.y)


def test_the_verdict_that_fails_comes_first(cli, write):
    spec = (
        "blocks: {a: {type: line, impedance: 50, delay: 0.1 ns, loss: 1 dB}}\ntdr: false\nfrequency: {stop: 10 GHz}\n"
    )
    plain, missed = (
        cli("build", write("c.yaml", spec + more)).out.splitlines() for more in ("", "limits: {loss: 1 dB}")
    )
    assert plain[0].startswith("PASS. The model") and plain[1].startswith("The design is not judged")
    assert missed[0].startswith("FAIL. OUTSIDE LIMITS") and missed[1].startswith("PASS. The model")
