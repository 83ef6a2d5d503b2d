from pathlib import Path

import numpy as np
import pytest

import spbridge
from closed_forms import bus, largest_gain, line, network
from conftest import ROOT
from spbridge import SpbridgeError, generate

F = np.linspace(0, 10e9, 81)


def lines(impedances, delays=0.1e-9, f=F):
    return [line(f, delay, z, 0.3) for z, delay in np.broadcast(impedances, delays)]


def delay_of(drawn):
    return -np.unwrap(np.angle(drawn.s[:, 1, 0]))[-1] / (2 * np.pi * drawn.f[-1])


@pytest.fixture
def folder(tmp_path):
    for k, sample in enumerate(lines(np.random.default_rng(0).normal(60, 3, 12))):
        spbridge.write_touchstone(sample, tmp_path / "boards" / f"board{k}.s2p")
    return "boards"


def test_two_lots_give_two_modes_and_no_copies():
    rng = np.random.default_rng(1)
    given = lines(np.append(rng.normal(40, 1, 25), rng.normal(62, 1, 25)))
    samples, shares = np.array([sample.s for sample in given]), {}
    for generator in ("kde", "gaussian"):
        drawn = np.array([one.s for one in generate(given, count=200, generator=generator).networks])
        assert abs(drawn[:, None] - samples).max(axis=(2, 3, 4)).min() > 1e-6
        # At a quarter wave, a line of Z ohm reflects about (Z^2 - 50^2) / (Z^2 + 50^2).
        shares[generator] = np.histogram(drawn[:, 20, 0, 0].real, [-1, -0.1, 0.1, 1])[0] / 200
    assert shares["kde"][1] < 0.03 and min(shares["kde"][[0, 2]]) > 0.3
    assert shares["gaussian"][1] > 0.2


@pytest.mark.parametrize("generator", ["kde", "gaussian"])
def test_every_draw_is_stable_reciprocal_and_passive_by_brute_force(generator):
    rng = np.random.default_rng(2)
    given = [bus(lines(rng.normal(55, 6, 2), rng.normal(0.2e-9, 8e-12)), [(1, 2), (3, 4)]) for _ in range(30)]
    for model in generate(given, count=25, generator=generator).models:
        s = model.response(F)
        assert (model.poles.real < 0).all() and abs(s - s.mT).max() < 1e-9
        assert largest_gain(model, F[-1]) <= 1 + 1e-9


def test_a_delay_that_varies_by_radians_keeps_its_spread_and_the_loss():
    delays = np.random.default_rng(3).normal(1e-9, 50e-12, 40)
    given = lines(50.0, delays)
    drawn = generate(given, count=100).networks
    assert np.std([delay_of(one) for one in drawn]) == pytest.approx(delays.std(), rel=0.25)
    gaps = abs(abs(np.array([one.s[:, 1, 0] for one in drawn])) - abs(given[0].s[:, 1, 0]))
    # At the very top of the band, the longest draws rest on the one longest sample.
    assert gaps[:, :-4].max() < 0.02 and gaps.max() < 0.1


def test_the_command_writes_draws_a_report_and_a_model_that_repeats_them(cli, folder):
    run = cli("generate", folder, "-n", 5, "-o", "out", "--seed", 7, "--json")
    assert run.status == 0 and run.json["count"] == 5 and 0 < run.json["acceptance"] <= 1
    assert np.array_equal(spbridge.read_touchstone("out/draw_0005.s2p").f, F) and Path("out/report.html").exists()
    for seed in (7, 8):
        assert cli("generate", "out/model.npz", "-n", 5, "-o", seed, "--seed", seed).status == 0
    first, same, other = (spbridge.read_touchstone(f"{name}/draw_0003.s2p").s for name in ("out", 7, 8))
    assert np.array_equal(first, same) and not np.allclose(first, other)


def test_a_drawn_subcircuit_is_its_touchstone_twin_in_ngspice(cli, folder, referee):
    for form in ("touchstone", "spice"):
        assert cli("generate", folder, "-n", 1, "-o", "out", "--format", form).status == 0
    assert referee(Path("out/draw_0001.sp").resolve(), Path("out/draw_0001.s2p").resolve(), 1e-5)["passes"]
    assert cli("generate", folder, "-n", 1, "-o", "lt", "--dialect", "ltspice").status == 0
    assert Path("lt/draw_0001.asy").exists()


def test_differing_grids_are_brought_to_the_band_that_they_share():
    given = lines(np.linspace(50, 60, 6)) + lines(np.linspace(51, 61, 6), f=np.linspace(0, 12e9, 71))
    result = generate(given, count=20)
    assert result.population.f[-1] == pytest.approx(10e9, rel=0.02)
    middle = line(result.population.f, 0.1e-9, 55.5, 0.3).s
    assert abs(np.mean([one.s for one in result.networks], axis=0) - middle).max() < 0.04


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lines([50, 55, 60]), "3 sample.*8 to"),
        ([*lines(np.linspace(50, 60, 9)), network(F, [[0.5]])], "port"),
        (lines([55] * 9), "all alike"),
        ([network(F, [[0, 0], [gain, 0]]) for gain in np.linspace(3, 4, 9)], "active"),
    ],
)
def test_unfit_samples_are_refused_with_the_cause(given, message):
    with pytest.raises(SpbridgeError, match=message):
        generate(given)


def test_hopeless_drawing_stops_with_the_cause(tmp_path):
    arrays = dict(np.load(ROOT / "tests" / "stored" / "population_v1.npz"))
    np.savez(tmp_path / "hot.npz", **arrays | {"state/tables": 2 * arrays["state/tables"]})
    with pytest.raises(SpbridgeError, match="in a row were not passive"):
        generate(tmp_path / "hot.npz")


def test_a_stored_model_of_version_1_still_draws_its_lines():
    population = spbridge.load_population(ROOT / "tests" / "stored" / "population_v1.npz")
    drawn = np.array([model.response(F) for model in population.draw(100)])
    assert abs(drawn.mean(0) - line(F, 0.1e-9, 60, 0.3).s).max() < 0.03 and drawn.std(0).max() > 0.02


def test_long_channels_keep_their_delay_lines_and_their_spread(tmp_path):
    rng, f = np.random.default_rng(0), np.linspace(0, 10e9, 601)
    delays, losses = rng.normal(5e-9, 0.1e-9, 20), rng.normal(1.5, 0.15, 20)
    result = generate([line(f, *each) for each in np.broadcast(delays, 53, losses)], tmp_path, count=60)
    assert all(model.delays.max() > 4e-9 for model in result.models) and result.acceptance == 1
    drawn = np.array([[delay_of(x), -np.log(abs(x.s[300, 1, 0]))] for x in result.networks])
    assert drawn.std(axis=0) == pytest.approx([delays.std(), losses.std() * 0.5**0.5], rel=0.35)
    again = spbridge.load_population(tmp_path / "model.npz").draw(1)[0]
    assert again.response(f) == pytest.approx(result.models[0].response(f))


def test_a_resonance_that_moves_by_many_widths_keeps_its_height():
    f, centres = np.linspace(9e9, 11e9, 401), np.random.default_rng(0).normal(10e9, 0.2e9, 15)
    passed = [0.8 / (1 + 300j * (f / centre - centre / f)) for centre in centres]
    result = generate(
        [network(f, np.array([[1 - x, x], [x, 1 - x]]).transpose(2, 0, 1) * 0.98) for x in passed], count=50
    )
    sizes = np.array([abs(x.s[:, 1, 0]) for x in result.networks])
    assert np.percentile(sizes.max(axis=1), 10) > 0.7 and f[sizes.argmax(axis=1)].std() == pytest.approx(
        centres.std(), rel=0.3
    )
