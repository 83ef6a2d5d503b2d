import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spbridge
from closed_forms import bus, from_abcd, largest_gain, line, network, series
from conftest import SHARED
from spbridge import SpbridgeError, fit, read_touchstone
from spbridge.rational import RationalModel, check_passivity

F = np.linspace(0, 20e9, 401)
TARGETS = list(csv.DictReader((SHARED / "fit_targets.csv").open())) if SHARED.is_dir() else [None]
# No passive model meets these two targets: benchmarks/passive_floor.py gives the least error that one can have.
OUT_OF_REACH = {"sma_launch_openems.s2p": 0.030, "vectorfit_cst_nonpassive.s4p": 0.053}


def rms(error):
    return np.sqrt((abs(error) ** 2).mean(axis=0)).max()


def assert_sound(data, target=0.01, **options):
    """Accurate and passive, by measures that the fit does not use."""
    result = fit(data, **options)
    assert rms(result.model.response(data.f) - data.s) <= target
    assert result.passive
    assert largest_gain(result.model, data.f[-1]) <= 1 + 1e-9
    return result


def random_model(seed, ports, pairs, gain, reciprocal=True):
    """Resonances across the band, scaled so that the largest gain is `gain`."""
    rng = np.random.default_rng(seed)
    poles = 2 * np.pi * 20e9 * (1j * rng.uniform(0.02, 1.1, pairs) - 10 ** rng.uniform(-2.2, -0.7, pairs))
    residues = rng.normal(size=(pairs, ports, 2 * ports)).view(complex) * -poles.real[:, None, None]
    constant = rng.normal(size=(ports, ports))
    if reciprocal:
        residues, constant = residues + residues.mT, constant + constant.T
    scale = gain / largest_gain(RationalModel.from_poles(poles, residues, constant), 20e9)
    return RationalModel.from_poles(poles, scale * residues, scale * constant)


@pytest.mark.parametrize("row", TARGETS, ids=lambda row: row and row["file"])
def test_every_real_channel_meets_its_target(channels, row):
    data = read_touchstone(channels / row["file"])
    if row["passive"] == "no":
        assert fit(data, passivity=False).rmse <= float(row["target_rmse"])
    else:
        result = assert_sound(data, OUT_OF_REACH.get(row["file"], float(row["target_rmse"])))
        assert result.ok == (result.rmse <= 0.01)


@pytest.mark.parametrize(
    "name",
    [
        "backplane_tyco_atca_case4_thru.s4p",
        "backplane_te_whisper_42in_thru.s4p",
        "ieee370_diff_fixture_dut_fixture.s4p",
        "microstrip_measured_stepped.s2p",
        "sma_launch_back_to_back_measured.s2p",
        "stripline_measured_238mm.s2p",
        "via_through_hole_hfss.s2p",
    ],
)
def test_samples_that_the_fit_did_not_see_are_matched(channels, name):
    data = read_touchstone(channels / name)
    result = fit(network(data.f[::2], data.s[::2], data.z0[0].real))
    assert rms(result.model.response(data.f[1::2]) - data.s[1::2]) <= max(2 * result.rmse, 0.01)


@pytest.mark.parametrize(("name", "lowest"), [("pdn_galileo_3v3_siwave.ts", 0), ("pdn_server_1v8_sigrity.s3p", 20)])
def test_a_power_rails_impedance_is_within_5_percent(channels, name, lowest):
    data = read_touchstone(channels / name)
    fitted = fit(data).model.network(data.f)
    assert abs(abs(fitted.z) / abs(data.z) - 1)[data.f >= lowest].max() < 0.05


def test_a_series_capacitors_impedance_is_within_5_percent(channels):
    data = read_touchstone(channels / "pdn_capacitor_220uf_log_sweep.s2p")
    ours, theirs = (100 * s[:, 0, 0] / s[:, 1, 0] for s in (fit(data).model.response(data.f), data.s))
    assert abs(ours / theirs - 1).max() < 0.05


def test_a_noisy_log_sweep_still_meets_its_target():
    f = np.geomspace(1e3, 1e9, 601)
    shunt = from_abcd(f, 1, 0, 1 / (0.005 + 2j * np.pi * f * 5e-10 + 1 / (2j * np.pi * f * 1e-5)), 1)
    shunt.s += np.random.default_rng(0).normal(0, 3e-4, (len(f), 2, 4)).view(complex)
    assert assert_sound(shunt).order < 40


def test_a_lossy_lines_order_does_not_grow_with_its_delay():
    results = [assert_sound(line(F, delay, nepers_at_10ghz=0.7)) for delay in (3e-9, 6e-9, 12e-9)]
    assert max(result.order for result in results) <= 1.25 * results[0].order < 60


def test_no_delay_gives_a_plain_model():
    assert not assert_sound(line(F, 3e-9, nepers_at_10ghz=0.7), delay=False).model.delays.any()


@pytest.mark.parametrize(
    "data",
    [
        line(F, 0.3e-9),
        line(F, 4e-9),
        line(F, 1e-9, 70),
        network(F, [[0, 1], [1, 0]]),
        network(F, [[1]]),
        network(F, [[-1]]),
        network(F, np.eye(2)),
        network(F, np.zeros((2, 2))),
        bus([line(F, 0.5e-9), line(F, 0.6e-9, 60)], [(1, 2), (3, 4)]),
        line(F[1:3], 1e-11),
    ],
    ids=["line", "long line", "mismatched", "through", "open", "short", "opens", "loads", "pair", "two samples"],
)
def test_lossless_and_degenerate_networks_are_passive_and_accurate(data):
    assert_sound(data)


def test_data_whose_fit_has_a_constant_above_1_give_a_model_passive_at_infinity():
    s = 1j * F / 40e9
    data = network(F, (1.3 * s / (s + 1))[:, None, None])
    assert abs(assert_sound(data).model.constant[0, 0]) <= 1
    assert not fit(data, passivity=False, rmse=1e-6).passive


def test_an_isolator_stays_one_way():
    data = line(F, 0.2e-9, nepers_at_10ghz=0.05)
    data.s[:, 0, 1] *= 0.01
    assert abs(assert_sound(data).model.response(F)[:, 0, 1]).max() < 0.02


def test_a_choke_is_accurate_in_every_decade():
    f = np.geomspace(1e5, 1e9, 201)
    s = 2j * np.pi * f
    data = series(f, 1 / (1 / (0.2 + s * 1e-4) + s * 2e-12 + 1 / 2e4))
    through = assert_sound(data).model.response(f)[:, 1, 0]
    assert abs(through / data.s[:, 1, 0] - 1).max() < 0.03


def test_an_amplifier_is_refused_unless_passivity_is_waived(cli, tmp_path):
    data = network(F, np.array([[0.1, 0.01], [5, 0.1]]) / (1 + 1j * F / 8e9)[:, None, None])
    spbridge.write_touchstone(data, tmp_path / "amp.s2p")
    refused, fitted = cli("fit", "amp.s2p"), cli("fit", "amp.s2p", "--no-passivity", "--json")
    assert refused.status == 2
    assert "is active" in refused.err and "--no-passivity" in refused.err
    assert (fitted.status, fitted.json["passive"], fitted.json["rmse"] < 0.01) == (0, False, True)
    assert "NOT PASSIVE" in (tmp_path / "amp.sp").read_text().partition(".subckt")[0].replace("\n* ", " ")


def test_a_dc_row_that_contradicts_the_trend_is_pointed_out():
    f = np.linspace(0, 20e9, 2001)
    data = line(f, 0.2e-9)
    data.s[0] *= 0.75
    result = fit(data)
    assert any("0 Hz row" in warning for warning in result.warnings)
    assert result.model.response(0)[0, 1, 0] == pytest.approx(1, abs=0.01)


def test_a_tight_target_is_met():
    assert_sound(random_model(1, 2, 8, 0.9).network(F), 1e-8, rmse=1e-8)


def test_one_frequency_is_refused():
    with pytest.raises(SpbridgeError, match="one frequency"):
        fit(line(F[1:2], 0))


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 12), st.booleans(), st.sampled_from([0.5, 0.99, 1.0]))
def test_random_passive_models_are_recovered(seed, ports, pairs, reciprocal, gain):
    truth = random_model(seed, ports, pairs, gain, reciprocal)
    result = assert_sound(truth.network(F))
    assert result.order <= 4 * pairs + 6
    assert rms(result.model.response(F[1:] - 25e6) - truth.response(F[1:] - 25e6)) <= 0.015


@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans(), st.sampled_from([0.999, 1.001]))
def test_passivity_is_judged_as_a_dense_svd_judges_it(seed, ports, reciprocal, gain):
    verdict = check_passivity(random_model(seed, ports, 5, gain, reciprocal))
    assert verdict.passive == (gain < 1)
    assert verdict.method == "hamiltonian" or not verdict.passive


@pytest.mark.parametrize("reciprocal", [True, False])
def test_the_hamiltonian_finds_every_crossing(reciprocal):
    from spbridge.rational.hamiltonian import crossing_candidates

    model, f = random_model(3, 3, 6, 1.3, reciprocal), np.linspace(0, 60e9, 60001)
    above = np.linalg.svd(model.response(f), compute_uv=False) > 1
    crossings = f[np.nonzero(np.diff(above, axis=0))[0]]
    assert len(crossings) >= 2
    assert abs(crossings[:, None] - crossing_candidates(model)).min(axis=1).max() <= 1e6


def test_gain_that_only_delays_bring_into_phase_is_found():
    def echoes(size):
        pole, zeros = -2 * np.pi * 5e9, np.zeros(2, int)
        residues = [[-pole * size], [pole * size]]
        return RationalModel(
            poles=[pole], residues=residues, rows=zeros, columns=zeros, delays=[0, 40e-9], constant=[[0]], z0=[50]
        )

    assert [check_passivity(echoes(size)).passive for size in (0.4999, 0.5001)] == [True, False]
    assert check_passivity(echoes(0.5001)).frequency == pytest.approx(12.5e6, rel=0.02)


def test_an_unstable_model_cannot_be_made():
    with pytest.raises(SpbridgeError, match="negative real part"):
        RationalModel.from_poles([1e9], [[[1.0]]], [[0.0]])


def test_a_six_port_rail_and_a_short_log_swept_bus_are_fitted(channels):
    rail = read_touchstone(channels / "pdn_server_1v8_sigrity.s3p")
    both = network(rail.f, np.kron(np.eye(2), rail.s), 0.1)
    fitted = assert_sound(both).model.network(rail.f)
    assert abs(abs(fitted.z[:, 3:, 3:]) / abs(rail.z) - 1)[rail.f > 1e3].max() < 0.05
    board = read_touchstone(channels / "board_three_lines_hfss3dlayout.s6p")
    assert_sound(network(board.f[:217], board.s[:217]))
