"""De-embedding, against devices that are known: published ones, and closed forms in made-up fixtures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spbridge
from closed_forms import bus, line, network
from spbridge.measurement.removal import flipped, without_fixtures
from spbridge.network import connect, line_scattering, renormalize

F = np.linspace(20e6, 30e9, 1500)


def fixture(ohms=47.0, f=F, farads=0.15e-12):
    """A connector, a pad and a lossy line."""
    pad = line_scattering(0j * f, 2j * np.pi * f * farads)
    return connect(connect(line(f, 40e-12, 51, 0.0).s, pad), line(f, 300e-12, ohms, 0.25).s)


def device(f=F):
    return connect(line(f, 60e-12, 30, 0.05).s, line(f, 110e-12, 65, 0.1).s)


def between(left, middle, right=None, f=F):
    return network(f, connect(connect(left, middle), flipped(left if right is None else right)))


def thru(left, right=None, f=F):
    return network(f, connect(left, flipped(left if right is None else right)))


def gap(result, truth):
    return abs(result.network.s - truth[: len(result.network.f)])


def test_the_standards_own_case_is_recovered(channels, cli):
    measured, twice, truth = (channels / f"ieee370_se_{x}.s2p" for x in ("fixture_dut_fixture", "2xthru", "dut"))
    run = cli("deembed", measured, "--2xthru", twice, "-o", "dut.s2p", "--json")
    found, errors = run.json, abs(spbridge.read_touchstone("dut.s2p").s - spbridge.read_touchstone(truth).s)
    assert run.status == 0 and found["band_hz"][1] == 50e9 and found["sigma_max"] <= 1
    assert errors.max() < 0.002 and {x["rule"]: x["grade"] for x in found["rules"]}["FER2"] == "C"


def test_a_pair_whose_fixture_differs_is_corrected_but_for_a_delay_that_is_declared(channels):
    measured, twice, truth = (channels / f"ieee370_diff_{x}.s4p" for x in ("fixture_dut_fixture", "2xthru", "dut"))
    result, truth = spbridge.deembed(measured, thru=twice), spbridge.read_touchstone(truth)
    assert result.ok and "delay may be off" in result.verdict and np.sqrt((gap(result, truth.s) ** 2).mean()) < 0.036
    undone = result.network.s * np.exp(2j * np.pi * truth.f * result.delay_doubt)[:, None, None]
    assert np.sqrt((abs(undone - truth.s) ** 2).mean()) < 0.015


def test_known_fixtures_come_off_exactly(channels):
    left = spbridge.read_touchstone(channels / "ieee370_se_fixture_left.s2p")
    result = spbridge.deembed(channels / "ieee370_se_fixture_dut_fixture.s2p", left=left, right=left.flipped())
    assert gap(result, spbridge.read_touchstone(channels / "ieee370_se_dut.s2p").s).max() < 1e-9


@given(st.integers(0, 1000), st.sampled_from([2, 4, 6]))
def test_removal_undoes_a_cascade(seed, ports):
    rng = np.random.default_rng(seed)
    left, middle, right = (
        0.1 * (rng.normal(size=(3, 5, ports, ports, 2)) @ [1, 1j]) + 0.6 * np.eye(ports)[np.arange(ports) ^ 1]
    )
    assert without_fixtures(connect(connect(left, middle), flipped(right)), left, right) == pytest.approx(
        middle, abs=1e-8
    )


@settings(max_examples=10)
@given(st.floats(42, 58), st.floats(-0.06, 0.06), st.floats(0, 0.25e-12), st.sampled_from([0, 3e-4]))
def test_any_fixture_comes_off_even_where_the_2x_thru_differs(ohms, share, farads, noise):
    rng, own = np.random.default_rng(0), fixture(ohms * (1 + share), farads=farads)
    measured, twice = between(own, device()), thru(fixture(ohms, farads=farads))
    for each in (measured, twice):
        each.s = each.s + noise * rng.normal(size=(*each.s.shape, 2)) @ [1, 1j]
    result = spbridge.deembed(measured, thru=twice)
    assert result.network.f[-1] > 27e9 and gap(result, device()).max() < 0.03
    assert np.linalg.svd(result.network.s, compute_uv=False).max() <= 1 + 1e-9


def test_unequal_ends_other_grids_references_and_port_orders_are_brought_together():
    f = np.linspace(10e6, 32e9, 1103)
    twice = thru(fixture(f=f), fixture(f=f, farads=0.1e-12), f)
    twice = network(f, renormalize(bus([twice] * 2, [(1, 2), (3, 4)]).s, 50, 75), 75)
    measured = between(fixture(), device(), fixture(farads=0.1e-12))
    result = spbridge.deembed(bus([measured] * 2, [(1, 3), (2, 4)]), thru=twice)
    truth = bus([network(F, device())] * 2, [(1, 3), (2, 4)]).s
    # Nothing marks the middle of a 2x-thru, so unequal ends move both planes a little, and with them S11's phase.
    assert gap(result, truth)[:, 2, 0].max() < 0.02 and abs(abs(result.network.s) - abs(truth)).max() < 0.03


def test_the_2x_thru_of_another_fixture_fails():
    result = spbridge.deembed(between(fixture(40), device()), thru=thru(fixture(50)))
    assert not result.ok and "is another fixture" in result.verdict


def test_a_lossy_fixtures_drift_in_impedance_comes_off_too():
    own = spbridge.block(
        "stripline", frequency=F, length="70 mm", width="60 um", spacing="2 mm", height_below="75 um"
    ).s[:, :2, :2]
    result = spbridge.deembed(between(own, device()), thru=thru(own))
    assert result.network.f[-1] == F[-1] and gap(result, device()).max() < 0.015


def test_a_blocking_capacitor_and_a_long_cable_are_devices_like_any_other():
    blocked = connect(device(), line_scattering(1 / (2j * np.pi * F * 100e-9), 0j * F))
    for middle in (blocked, line(F, 9e-9, 51, 0.5).s):
        result = spbridge.deembed(between(fixture(), middle), thru=thru(fixture()))
        assert result.network.f[-1] == F[-1] and gap(result, middle).max() < 0.01


def test_a_known_fixture_that_is_turned_round_fails():
    own = network(F, fixture())
    assert "turned round" in spbridge.deembed(between(own.s, line(F, 2e-10, 50, 2.0).s), left=own, right=own).verdict


def test_the_band_ends_where_noise_swamps_the_result():
    rng, lossy = np.random.default_rng(0), line(F, 500e-12, 50, 2.5).s
    measured = between(lossy, device())
    measured.s = measured.s + 1e-3 * rng.normal(size=(len(F), 2, 2, 2)) @ [1, 1j]
    result = spbridge.deembed(measured, left=network(F, lossy), right=network(F, lossy))
    assert 1.5e9 < result.network.f[-1] < 25e9 and "is cut there" in result.verdict
    assert np.percentile(gap(result, device()), 99) < 0.04


SHORT, LONG = thru(fixture()), between(fixture(), device())


@pytest.mark.parametrize(
    ("measured", "keys", "message"),
    [
        (SHORT, {"thru": LONG}, "Are the two files swapped"),
        (LONG[:500], {"thru": SHORT[600:]}, "the bands share 0 frequencies"),
        (LONG, {"thru": bus([SHORT] * 2, [(1, 2), (3, 4)])}, "has 4 port"),
        (LONG, {}, "give a 2x-thru"),
        (LONG, {"thru": line(F, 10e-12, 50, 0.0)}, "under one wavelength"),
        (line(F, 1e-9, 50, 0.0), {"left": network(F, 0.5 * fixture())}, "do not belong"),
    ],
    ids=range(6),
)
def test_what_cannot_be_de_embedded_is_named(measured, keys, message):
    with pytest.raises(spbridge.SpbridgeError, match=message):
        spbridge.deembed(measured, **keys)
