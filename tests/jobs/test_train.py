import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

import spbridge
from conftest import ROOT, require
from spbridge import SpbridgeError
from spbridge.network import make_network
from spbridge.plugin import load_registry
from spbridge_surrogate import load_surrogate
from spbridge_surrogate.symmetry import find_symmetry

F = np.linspace(0, 20e9, 41)


@pytest.fixture(autouse=True)
def torch():
    require(find_spec("torch"), "the extra `nn` is not installed")


def low_pass(r, c):
    """A series resistor, then a shunt capacitor."""
    y = 2j * np.pi * F * c
    a, b, shunt = 1 + r * y, r / 50, y * 50
    s = np.array([[a + b - shunt - 1, 2 + 0 * y], [2 + 0 * y, 1 - a + b - shunt]]) / (a + b + shunt + 1)
    return s.transpose(2, 0, 1)


def import_runs(folder, f, samples, columns):
    """A data set, by the way that a user's runs take."""
    (folder / "runs").mkdir()
    names = [f"run{k}.s{len(s[0])}p" for k, s in enumerate(samples)]
    for name, s in zip(names, samples, strict=True):
        spbridge.write_touchstone(make_network(f, s.astype(complex)), folder / "runs" / name)
    rows = [("file", *columns), *zip(names, *columns.values(), strict=True)]
    (folder / "runs" / "runs.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return spbridge.import_dataset(folder / "runs", folder / "data")


def low_passes(folder):
    r, c = np.random.default_rng(0).uniform([5, 0.5e-12], [40, 1.5e-12], (60, 2)).T
    return import_runs(folder, F, [low_pass(*values) for values in zip(r, c, strict=True)], {"r [ohm]": r, "c [F]": c})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    low_passes(folder)
    return folder / "data"


@pytest.fixture(scope="module")
def data(folder):
    return spbridge.load_dataset(folder)


# S22 tends to -1 above the band, where the causality layer has to guess it.
@pytest.mark.parametrize(("network", "tolerance"), [("resonators", 0.005), ("stcnn", 0.08)])
def test_a_trained_model_serves_as_a_block(cli, write, folder, network, tolerance):
    run = cli("train", folder, "-o", "m.npz", "--steps", 400, "--network", network, "--json")
    assert run.status == 0 and "step 250 of 400" in run.err
    assert run.json["reciprocal"] and run.json["mirrors"] == [] and len(run.json["data"]["sha256"]) == 64
    block = "{type: surrogate, model: m.npz, r: 22 ohm, c: 0.9 pF}"
    spec = f"blocks: {{a: {block}}}\nfrequency: {{step: 500 MHz}}\ntdr: {{simulator: convolution}}"
    error = spbridge.build(write("c.yaml", spec), "out").network.s - low_pass(22, 0.9e-12)
    assert np.sqrt((abs(error) ** 2).mean(0)).max() < tolerance
    refused = cli("build", write("c.yaml", spec.replace("22 ohm", "50 ohm")))
    assert refused.status == 2 and "r is 50 ohm, but the surrogate was trained from" in refused.err


def test_a_half_trained_stcnn_is_passive_between_its_points_and_causal(data, tmp_path):
    spbridge.train(data, tmp_path / "m.npz", network="stcnn", steps=30)
    model = load_surrogate(tmp_path / "m.npz")
    x = np.random.default_rng(0).uniform(-1.7, 1.7, (1, 8, 2))
    elements = model._network.respond({k: w[:1] for k, w in model._weights.items()}, x, np.linspace(0, 1.5, 3001))[0]
    assert np.linalg.svd(elements.mT[..., [[0, 1], [1, 2]]], compute_uv=False).max() <= 1
    energy = np.fft.irfft(elements) ** 2
    assert energy[..., 3000:].sum() < 1e-12 * energy.sum()


def test_an_interrupted_run_resumes_to_the_same_model(data, tmp_path, monkeypatch):
    from spbridge_surrogate import training

    options = {"network": "resonators", "steps": 30, "seed": 3}
    monkeypatch.setattr(training, "_STEPS_BETWEEN_CHECKPOINTS", 10)
    whole = spbridge.train(data, tmp_path / "whole.npz", **options)
    descend, starts = training.descend, []

    def interrupted_once(network, examples, state, *rest):
        starts.append(state.step)
        if starts == [0, 10, 20]:
            raise KeyboardInterrupt
        return descend(network, examples, state, *rest)

    monkeypatch.setattr(training, "descend", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        spbridge.train(data, tmp_path / "m.npz", **options)
    assert spbridge.train(data, tmp_path / "m.npz", **options).nmse == whole.nmse
    assert starts == [0, 10, 20, 20] and not (tmp_path / "m.checkpoint.npz").exists()
    assert spbridge.train(data, tmp_path / "m.npz", **options | {"seed": 4}).nmse != whole.nmse


def test_test_samples_play_no_part_in_training(data, tmp_path):
    spoiled = replace(data, s=np.where(data.test[:, None, None, None], 0.3 * data.s[:, ::-1], data.s))
    results = [spbridge.train(each, tmp_path / f"{k}.npz", steps=20) for k, each in enumerate((data, spoiled))]
    first, second = (load_surrogate(result.path).predict({"r": 20, "c": 1e-12}) for result in results)
    assert np.array_equal(first.s, second.s) and first.rmse == second.rmse
    assert not results[1].ok and "MISSED TARGET" in results[1].verdict


@pytest.mark.parametrize(("ports", "reciprocal"), [(1, True), (3, False), (7, True)])
def test_any_port_count_trains_to_a_passive_model(data, tmp_path, ports, reciprocal):
    mixing = np.random.default_rng(ports).normal(size=(ports, ports))
    mixing = mixing + mixing.T if reciprocal else mixing
    s = data.s[:, :, 1:, :1] * mixing / np.linalg.norm(mixing, 2)
    result = spbridge.train(replace(data, s=s), tmp_path / "m.npz", steps=20)
    predicted = load_surrogate(result.path).scattering({"r": 20, "c": 1e-12})
    assert result.record["reciprocal"] == reciprocal and (reciprocal or result.record["network"] == "stcnn")
    assert predicted.shape == (1, 41, ports, ports) and np.linalg.svd(predicted, compute_uv=False).max() <= 1


@pytest.mark.parametrize(
    "mirrors", [[], [[2, 3, 0, 1]], [[2, 3, 0, 1], [1, 0, 3, 2]], [[0, 2, 1]], [[4, 5, 2, 3, 0, 1]]]
)
def test_symmetry_is_found_and_its_blocks_rebuild_the_matrix(mirrors):
    ports = len(mirrors[0]) if mirrors else 4
    s = np.random.default_rng(0).normal(size=(5, 9, ports, ports)) + 0j
    s += s.mT
    for mirror in mirrors:
        s = s + s[..., mirror, :][..., mirror]
    symmetry, found = find_symmetry(s)
    elements = symmetry.blocks(s)[(..., *symmetry.elements)].reshape(5, 9, -1)
    assert len(found) == len(mirrors) and len(symmetry.distinct) == len(np.unique(s[0, 0].round(9)))
    assert (elements @ symmetry.spread.T).reshape(s.shape) == pytest.approx(s)


def test_unfit_data_are_refused_with_the_reason(data, tmp_path):
    cases = {
        "at least 12": replace(data, test=np.arange(60) > 5),
        "no sample out for testing": replace(data, test=np.zeros(60, bool)),
        "is active": replace(data, s=3 * data.s),
    }
    for message, unfit in cases.items():
        with pytest.raises(SpbridgeError, match=message):
            spbridge.train(unfit, tmp_path / "m.npz")
    assert not list(tmp_path.iterdir())


def test_a_real_band_pass_filter_trains_and_reports_its_error(cli, shared, tmp_path):
    runs = np.load(shared / "data" / "sweeps" / "waveguide_filter_cst_200_runs.npz")
    columns = dict(zip(runs["param_names"], runs["params"].T, strict=True))
    data = import_runs(tmp_path, runs["f_hz"][::4], runs["s"][:, ::4], columns)
    assert (
        "Hilbert transform needs the real part from DC" in cli("train", "data", "-o", "m.npz", "--network", "stcnn").err
    )
    run = cli("train", "data", "-o", "m.npz", "--steps", 300, "--nmse", 0.001, "--json")
    mean_error = np.sqrt((abs(data.s[data.test] - data.s.mean(0)) ** 2).mean(1).max((1, 2)))
    assert run.status == 1 and run.json["test"]["median_rmse"] < np.median(mean_error)


def test_training_survives_a_3d_solve_in_the_same_process(folder, write, tmp_path):
    require(find_spec("ngsolve"), "the extra `fem` is not installed")
    spec = write("c.yaml", "blocks: {a: {type: bga, backend: fem, accuracy: draft}}\ntdr: {simulator: convolution}")
    code = "import sys, spbridge; spbridge.build(sys.argv[1]); spbridge.train(*sys.argv[2:], steps=2)"
    fresh = os.environ | {"SPBRIDGE_CACHE": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", code, spec, folder, tmp_path / "m.npz"], env=fresh, check=True)
    assert load_surrogate(tmp_path / "m.npz").ranges.keys() == {"r", "c"}


def test_learning_adds_samples_until_its_budget_resumes_and_never_chooses_a_test_sample(tmp_path):
    block = {"type": "line", "impedance": {"min": 30, "max": 80}, "delay": {"min": 1e-11, "max": 6e-11}}
    spec = {"blocks": {"a": block}, "frequency": {"stop": "20 GHz", "step": "1 GHz"}, "sweep": {"samples": 20}}
    keys = {"network": "resonators", "steps": 150, "batch": 10, "registry": load_registry()}
    first = spbridge.learn(spec, tmp_path / "lines", rmse=1e-6, budget=30, **keys)
    assert not first.ok and [count for count, _ in first.rounds] == [20, 30]
    second = spbridge.learn(spec, tmp_path / "lines", rmse=1e-6, budget=40, **keys)
    assert [count for count, _ in second.rounds] == [30, 40] and not second.dataset.test[20:].any()
    assert np.array_equal(second.dataset.s[:30], first.dataset.s) and load_surrogate(tmp_path / "lines.npz").ranges
    assert spbridge.learn(spec, tmp_path / "lines", rmse=1, budget=90, **keys).rounds[-1][0] == 40


def test_data_sets_that_differ_are_not_learnt_together(tmp_path):
    with pytest.raises(SpbridgeError, match="differ in: parameters, structure"):
        spbridge.train(ROOT / "datasets" / "pth", tmp_path / "m.npz", also=[ROOT / "datasets" / "bga"])
