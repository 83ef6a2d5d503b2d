"""Paths that are right in dB: through paths, crosstalk and mode conversion, each in proportion to its size."""

import csv
import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spbridge
from closed_forms import bus, coupled_pair, from_abcd, largest_gain, line, network
from conftest import ROOT, SHARED
from spbridge import Ports, fit, read_touchstone, repair, write_touchstone
from spbridge.plugin import hookimpl, load_registry
from spbridge.rational import vector_fit

F = np.linspace(0, 30e9, 1201)
ROWS = list(csv.DictReader((SHARED / "path_targets.csv").open())) if SHARED.is_dir() else [None]
WHISPER = "channels/backplane_te_whisper_42in_thru.s4p"


def path(s, near, far, common=False):
    """S21, or Sdd21 (Scd21 if `common`) between pairs of ports."""
    ends = np.zeros((2, s.shape[1]))
    for end, ports, signs in zip(ends, (near, far), ([1, -1], [1, 1 if common else -1]), strict=True):
        end[np.array(ports) - 1] = np.array(signs[: len(ports)]) / np.sqrt(len(ports))
    return s @ ends[0] @ ends[1]


def db(values):
    return 20 * np.log10(abs(values))


def through_error(got, want):
    above = abs(want) > 0.01
    return np.percentile(abs(got[above] / want[above] - 1), 95)


def rms_error(got, want):
    return np.linalg.norm(got - want) / np.linalg.norm(want)


def noisy(data, sigma, seed=0):
    shape = (len(data.f), data.nports, 2 * data.nports)
    return network(data.f, data.s + np.random.default_rng(seed).normal(0, sigma, shape).view(complex))


@cache
def real(name):
    data = read_touchstone(SHARED / "data" / name)
    result = fit(data)
    return data, result, result.model.response(data.f)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row and row["file"].rpartition("/")[2])
def test_every_lossy_and_crosstalk_file_meets_its_path_target(shared, row):
    data, result, s = real(row["file"])
    near, far = (list(map(int, end.split(","))) for end in row["path"].split(":"))
    measure = rms_error if row["crosstalk"] == "yes" else through_error
    assert measure(path(s, near, far), path(data.s, near, far)) <= float(row["target"])
    assert result.ok and result.passive
    assert result.path_error <= float(row["target"])
    assert sorted(result.summary()["pairs"]) == sorted([near, far])


def test_the_long_backplane_has_no_false_notch_and_says_how_close_it_is(shared):
    data, result, s = real(WHISPER)
    got, want = (db(path(x, [1, 3], [2, 4])) for x in (s, data.s))
    assert got[data.f == 16e9] == pytest.approx(-31.8, abs=0.17)
    claim = f"within {abs(got - want)[want > -40].max():.2f} dB down to -40 dB"
    assert abs(got - want)[want > -40].max() < 0.17
    assert claim in result.verdict
    assert claim in result.netlist().partition(".subckt")[0].replace("\n* ", " ")


@pytest.mark.parametrize(("kind", "level"), [("fext", -60.9), ("next", -63.6)])
def test_crosstalk_has_its_files_level(shared, kind, level):
    data, result, s = real(f"channels/backplane_fci_70cm_{kind}.s4p")
    low = path(s, [1, 3], [2, 4])[data.f <= 8e9]
    assert 10 * np.log10(np.mean(abs(low) ** 2)) == pytest.approx(level, abs=0.15)
    assert "Crosstalk is within" in result.verdict


@pytest.mark.parametrize("name", ["backplane_peters_b12_thru.s4p", "backplane_fci_70cm_fext.s4p"])
def test_the_referee_finds_the_path_in_the_netlist(shared, ngspice, tmp_path, name):
    real(f"channels/{name}")[1].write(tmp_path / "model.sp")
    command = [sys.executable, shared / "tools" / "referee.py", tmp_path / "model.sp", shared / "data/channels" / name]
    limits = ["--crosstalk", "--path-error", "0.03"] * ("fext" in name)
    run = subprocess.run([*command, "--path", "1,3:2,4", "--no-transient", *limits], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@settings(max_examples=12)
@given(st.floats(0.1e-9, 5e-9), st.floats(0.3, 4), st.floats(42, 58), st.sampled_from([0, 0.1]))
def test_a_lossy_line_is_held_down_to_minus_40_db(delay, nepers, impedance, stub):
    data = line(F, delay, impedance, nepers)
    if stub:
        angle = 2j * np.pi * F * 14e-12 + 0.02 * np.sqrt(2j * F / 10e9)
        data = data ** from_abcd(F, 1, 0, np.tanh(angle) / 50, 1) ** line(F, 0.3e-9, 50, stub)
    result = fit(data)
    assert result.ok
    assert through_error(result.model.response(F)[:, 1, 0], data.s[:, 1, 0]) < 0.02
    assert largest_gain(result.model, F[-1]) <= 1 + 1e-9


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [3, 1, 2, 0]])
@pytest.mark.parametrize("skew", [0, 1.5e-14])
def test_no_mode_conversion_is_invented(tmp_path, order, skew):
    data = coupled_pair(F, 2e-9, 56, 44, 1.2, even_delay=2.03e-9, skew=skew)
    shuffled = network(F, data.s[:, order][:, :, order])
    result = spbridge.tdr(shuffled, simulator="convolution")
    f = result.network.f
    got, want = (path(s, [1, 3], [2, 4], common=True) for s in (result.fit.model.response(f), result.network.s))
    assert result.ok
    assert abs(want).max() < 10 ** (-65 / 20)
    assert abs(got).max() < 1.3 * abs(want).max() + 1e-9


@pytest.mark.parametrize("level", [3e-3, 1e-4])
def test_crosstalk_between_single_lines_is_held_when_the_lanes_are_given(level):
    data = bus([line(F, 1e-9, 50, 0.8), line(F, 1e-9, 50, 0.8)], [(1, 2), (3, 4)])
    far_end = level * 1j * F / 10e9 * data.s[:, 1, 0]
    for at in ((3, 0), (0, 3), (1, 2), (2, 1)):
        data.s[:, *at] = far_end
    result = fit(data, ports=Ports([1], [2]))
    assert result.summary()["pairs"] == []
    assert rms_error(result.model.response(F)[:, 3, 0], far_end) < 0.03


def test_near_and_far_give_the_pairs(cli, tmp_path):
    lanes = [line(F, 1e-9, 50, 2.0), line(F, 1.01e-9, 50, 2.0), line(F, 0.7e-9, 45, 1.0), line(F, 0.7e-9, 45, 1.0)]
    write_touchstone(bus(lanes, [(1, 5), (3, 7), (2, 6), (4, 8)]), tmp_path / "two.s8p")
    run = cli("fit", "two.s8p", "--near", "1,3,2,4", "--far", "5,7,6,8", "--json")
    assert (run.status, run.json["pairs"]) == (0, [[1, 3], [5, 7], [2, 4], [6, 8]])
    assert "has no port 9" in cli("fit", "two.s8p", "--near", "1", "--far", "9").err
    assert "both --near and --far" in cli("fit", "two.s8p", "--near", "1").err


@pytest.mark.parametrize("count", [41, 301, 1201])
@pytest.mark.parametrize("sigma", [3e-4, 3e-3])
@pytest.mark.parametrize("pair", [False, True])
def test_noise_alone_is_no_fail_and_is_not_fitted(count, sigma, pair):
    f, delay = np.linspace(0, 30e9, count), count * 2e-12
    clean = coupled_pair(f, delay, 55, 45, 2.5) if pair else line(f, delay, 47, 2.5)
    result = fit(noisy(clean, sigma))
    assert result.ok
    assert result.order <= fit(clean).order + 20
    assert result.paths[0].noisy and result.paths[0].level_db > -40
    assert "where the data allow no better" in result.verdict


def test_a_noisy_coarse_file_still_passes_after_it_is_resampled():
    data = noisy(line(np.linspace(0, 20e9, 401), 3e-9, 50, 2.5), 1e-3)
    result = spbridge.tdr(data, simulator="convolution")
    assert len(result.network.f) > 800
    assert result.fit.ok and result.fit.paths[0].noisy


def test_the_path_error_trades_size_for_accuracy():
    data = line(F, 3e-9, 46, 2.5)
    results = [fit(data, path_error=share) for share in (0.003, 0.02, 1)]
    errors = [through_error(result.model.response(F)[:, 1, 0], data.s[:, 1, 0]) for result in results]
    sizes = [result.netlist().count("\n") for result in results]
    assert errors[0] < 0.003 and errors[1] < 0.02 < errors[2]
    assert sizes[0] > sizes[1] > sizes[2]
    assert all(result.ok for result in results)
    assert [result.path_error for result in results] == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize("knows", [False, True])
def test_a_macromodeler_that_misses_in_db_fails_only_if_it_claims_to_hold_paths(knows):
    class Absolute:
        name, holds_paths = "absolute", knows

        def fit(self, request):
            return vector_fit(request.network, rmse=request.rmse, path_error=1)

        @hookimpl
        def register_macromodelers(self, register):
            register(self)

    result = fit(line(F, 3e-9, 46, 2.5), macromodeler="absolute", registry=load_registry([Absolute()]))
    assert result.rmse < 0.01 and result.path_error > 0.04
    assert result.ok != knows
    assert "S21 is off by" in " ".join(result.misses if knows else result.warnings)


def test_the_figures_in_db_are_stored_and_an_older_model_says_that_it_has_none(cli, tmp_path):
    write_touchstone(line(F, 1e-9, 46, 2.5), tmp_path / "line.s2p")
    fitted, exported = cli("fit", "line.s2p", "--save-model", "--json"), cli("export", "line.npz", "--json")
    assert 0 < fitted.json["path_error"] == exported.json["path_error"] < 0.02
    assert fitted.json["paths"] == exported.json["paths"]
    older = spbridge.load_fit(ROOT / "tests" / "stored" / "model_v1.npz")
    assert older.path_error is None
    assert "not checked in dB" in older.verdict


def test_the_page_of_a_fit_draws_the_model_on_the_data(cli, tmp_path, browser):
    write_touchstone(coupled_pair(F, 1e-9, 56, 44, 2.0, skew=1e-12), tmp_path / "pair.s4p")
    assert cli("fit", "pair.s4p", "--html", "pair.s4p").status == 2
    assert cli("fit", "pair.s4p", "--html", "pair.html").status == 0
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "pair.html").as_uri())
    data, model = json.loads(page.locator(".plot script").first.text_content())["data"][:2]
    assert (data["name"], model["name"]) == ("Sdd21 (ports 1,3 to 2,4)", "Sdd21: model")
    assert abs(np.subtract(data["y"], model["y"])).max() < 0.17
    assert "Insertion loss is within" in page.locator(".verdict").inner_text()
    assert (page.locator(".js-plotly-plot").count(), errors) == (4, [])


@pytest.mark.parametrize(("delay", "points", "start"), [(340e-12, 21, 1e9), (450e-12, 25, 0.7e9), (1.1e-9, 41, 0.3e9)])
@pytest.mark.parametrize("impedances", [(58, 45), (50, 50), (62,)])
def test_a_clean_line_whose_phase_turns_over_180_degrees_a_step_is_fitted(delay, points, start, impedances):
    def made(f):
        return coupled_pair(f, delay, *impedances, 0.11) if len(impedances) == 2 else line(f, delay, *impedances, 0.11)

    f, between = np.linspace(start, 40e9, points), np.linspace(0, 40e9, 801)
    assert (f[1] - f[0]) * delay > 0.5
    result = fit(made(f))
    assert result.ok
    assert np.sqrt(np.mean(abs(result.model.response(between) - made(between).s) ** 2, axis=0)).max() < 0.01


def test_repair_leaves_the_long_backplane_as_it_is(shared):
    data = real(WHISPER)[0]
    repaired = repair(data).network
    assert abs(db(path(repaired.s, [1, 3], [2, 4]) / path(data.s, [1, 3], [2, 4]))).max() < 0.01
    assert abs(repaired.s - data.s).max() < 1e-4


@pytest.mark.parametrize("first", [0, 1, 3])
@pytest.mark.parametrize("pair", [False, True])
def test_sound_data_come_out_of_repair_as_they_went_in(first, pair):
    def made(f):
        return coupled_pair(f, 2e-9, 56, 44, 4.0, skew=1e-12) if pair else line(f, 2e-9, 46, 4.0)

    data = made(F[first:])
    assert abs(repair(data).network.s[-len(data.f) :] - data.s).max() < 1e-9
    finer = repair(data, step=10e6).network
    assert abs(finer.s[:, 1, 0] / made(finer.f).s[:, 1, 0] - 1)[finer.f > 0.2e9].max() < 0.002


def test_repair_mends_only_what_is_wrong():
    data = line(F, 1e-9, 50, 1.5)
    spoilt = network(F, data.s)
    spoilt.s[600, 0, 0] = 0.06
    repaired = repair(spoilt).network
    assert abs(repaired.s[600, 0, 0]) < 0.005
    assert abs(repaired.s[:, 1, 0] - data.s[:, 1, 0]).max() < 1e-9


def test_generated_lines_are_right_in_db():
    f, rng = F[:401], np.random.default_rng(0)
    samples = [line(f, 0.25e-9, impedance, 4.0) for impedance in rng.normal(50, 2, 12)]
    result = spbridge.generate(samples, count=10, rmse=0.005)
    truth = line(f, 0.25e-9, 50, 4.0).s[:, 1, 0]
    assert db(truth[-1]) < -34
    assert result.summary()["path_error"] < 0.02
    assert max(abs(db(drawn.s[:, 1, 0] / truth)).max() for drawn in result.networks) < 0.2


@pytest.mark.parametrize("points", [9, 15])
def test_noise_that_the_analyser_smoothed_is_no_cause_to_fail(points):
    f = np.linspace(20e6, 8e9, 400)
    white = np.random.default_rng(points).normal(0, 1e-3, (len(f) + points - 1, 2, 4)).view(complex)
    smoothed = np.lib.stride_tricks.sliding_window_view(white, points, axis=0).sum(axis=-1) / points**0.5
    assert fit(network(f, line(f, 2e-9, 54, 4.0).s + smoothed)).ok


def test_a_coarse_sweep_that_is_no_uniform_line_holds_at_its_own_frequencies_only():
    f = np.linspace(0.1e9, 9e9, 26)
    result = fit(line(f, 1.2e-9, 53, 0.1) ** line(f, 1.1e-9, 47, 0.1))
    assert "too coarse to give the values between" in result.verdict
