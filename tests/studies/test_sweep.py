import signal
import subprocess
import sys

import numpy as np
import pytest

import spbridge
from conftest import PLUGIN
from spbridge import SpbridgeError, load_dataset
from spbridge.files import exclusive


@pytest.fixture
def spec(write, monkeypatch):
    monkeypatch.syspath_prepend(PLUGIN)
    monkeypatch.setenv("PYTHONPATH", str(PLUGIN))

    def made(extra="", samples=25):
        return write(
            "s.yaml",
            f"frequency: {{stop: 10 GHz, step: 1 GHz}}\nsweep: {{samples: {samples}, seed: 4}}\n"
            f"blocks:\n  a: {{type: resistor, r: {{min: 10 ohm, max: 110 ohm}}, {extra}}}",
        )

    return made


def assert_right(data):
    r = data.parameters[:, 0]
    assert data.s[:, -1, 1, 0] == pytest.approx(100 / (100 + r))
    assert data.s[:, 0, 1, 1] == pytest.approx(r / (100 + r))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_samples_are_valid_and_fill_every_stratum(cli, spec, tmp_path):
    run = cli("sweep", spec("limit: {min: 5 ohm, max: 55 ohm}"), "-o", "d", "-j", "2", "--json")
    data = load_dataset(tmp_path / "d")
    assert (run.status, run.json["samples"], run.json["test_samples"]) == (0, 25, 5)
    assert "25 of 25 samples" in run.err
    assert_right(data)
    r, limit = data.parameters.T
    assert (r <= 4 * limit).all()
    assert sorted((r - 10) // 4) == sorted((limit - 5) // 2) == list(range(25))
    assert sorted(files(tmp_path / "d")) == [
        "chunk-0000000.npz",
        "chunk-0000020.npz",
        "dataset.json",
        "plan-0000000.npz",
    ]


def test_a_seed_fixes_the_samples_and_more_can_be_added_without_touching_a_file(spec, tmp_path):
    registry = spbridge.plugin.load_registry()
    first, same = (spbridge.sweep(spec(), tmp_path / name, registry=registry) for name in "ab")
    other = spbridge.sweep(spec(), tmp_path / "c", seed=5, registry=registry)
    assert np.array_equal(first.parameters, same.parameters)
    assert not np.array_equal(first.parameters, other.parameters)
    before = files(tmp_path / "a")
    grown = spbridge.sweep(spec(), tmp_path / "a", samples=50, registry=registry)
    assert len(np.unique(grown.parameters)) == 50
    assert np.array_equal(grown.test[:25], first.test)
    assert before.items() <= files(tmp_path / "a").items()
    assert_right(grown)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_sweep_resumes_with_nothing_lost_or_solved_twice(cli, spec, tmp_path, how):
    words = ["sweep", spec(f"log: {tmp_path}/log, pause: 0.15 s", samples=30), "-o", "d", "-j", "2"]
    with subprocess.Popen([sys.executable, "-m", "spbridge", *words], stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if line.startswith("... 22 of"))
        child.send_signal(how)
        rest = child.stderr.read()  # ends only when the workers have gone too
    kept = load_dataset(tmp_path / "d")
    assert 22 <= len(kept) < 30
    assert how == signal.SIGKILL or (child.returncode, "Traceback" in rest) == (130, False)
    (tmp_path / "log").unlink()
    assert cli(*words).status == 0
    data = load_dataset(tmp_path / "d")
    solved_after = [float(line.split()[0]) for line in (tmp_path / "log").read_text().splitlines()]
    assert sorted([*solved_after, *kept.parameters[:, 0]]) == sorted(data.parameters[:, 0])
    assert len(data) == 30


def test_a_sample_that_raises_or_crashes_is_recorded_and_the_rest_go_on(cli, spec, tmp_path):
    run = cli("sweep", spec("raise_above: 100 ohm, crash_below: 20 ohm", samples=10), "-o", "d", "--json")
    data = load_dataset(tmp_path / "d")
    assert (run.status, len(data), len(data.failures)) == (1, 8, 2)
    assert sorted("died" in error for error in data.failures.values()) == [False, True]
    assert any("ArithmeticError: too large" in error for error in data.failures.values())
    assert_right(data)


def test_a_dask_cluster_gives_the_same_data_set(cli, spec, tmp_path, scheduler):
    path = spec(f"log: {tmp_path}/log, pause: 0.05 s, raise_above: 106 ohm")
    assert cli("sweep", path, "-o", "far", "--scheduler", scheduler).status == 1
    assert len({line.split()[1] for line in (tmp_path / "log").read_text().splitlines()}) == 2
    far, near = load_dataset(tmp_path / "far"), spbridge.sweep(path, "near", registry=spbridge.plugin.load_registry())
    assert np.array_equal(far.s, near.s)
    assert (far.failures, len(far)) == (near.failures, 24)


def test_a_built_in_structure_is_swept_at_its_reference(write, tmp_path):
    text = "reference: 40 ohm\nsweep: {samples: 3}\nblocks: {a: {type: microstrip, length: {min: 1 mm, max: 9 mm}}}"
    data = spbridge.sweep(write("s.yaml", text), tmp_path / "d", jobs=1)
    resistance = data.parameters[:, 0] / (5.8e7 * 150e-6 * 35e-6)
    assert data.s[:, 0, 0, 0] == pytest.approx(resistance / (resistance + 80))
    assert data.network(0).z0[0, 0] == 40


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{min: 10 ohm, max: 110 ohm}", "5 ohm", "s.yaml:4: blocks.a has nothing to sweep"),
        ("110 ohm", "5 ohm", "s.yaml:4: blocks.a.r.max is 5 ohm, but must exceed min"),
        (", max: 110 ohm", "", "needs both `min` and `max`"),
        ("resistor,", "resistor, limit: 1 ohm,", "none of 20,000 geometries .* is valid. In the last, r is over"),
        ("blocks:", "blocks:\n  b: {type: pth}", "needs exactly one"),
    ],
)
def test_a_bad_sweep_is_refused_with_nothing_written(spec, write, tmp_path, old, new, message):
    with pytest.raises(SpbridgeError, match=message):
        spbridge.sweep(write("s.yaml", spec().read_text().replace(old, new)), tmp_path / "d")
    assert not (tmp_path / "d").exists()


def test_a_folder_takes_only_its_own_sweep_and_one_at_a_time(spec, tmp_path):
    options = {"output": tmp_path / "d", "registry": spbridge.plugin.load_registry()}
    spbridge.sweep(spec(samples=2), **options)
    with pytest.raises(SpbridgeError, match="differs from this sweep in: fixed"):
        spbridge.sweep(spec("limit: 500 ohm"), **options)
    with exclusive(tmp_path / "d"), pytest.raises(SpbridgeError, match="another spbridge is writing"):
        spbridge.sweep(spec(), **options)
