import numpy as np
import pytest

import spbridge
from closed_forms import line
from conftest import ROOT
from spbridge import SpbridgeError, load_fit

F = np.linspace(0, 20e9, 401)


@pytest.fixture
def folder(tmp_path, write):
    for name, delay in {"a.s2p": 0.1e-9, "a.ts": 0.2e-9, "sub/b.s2p": 4e-9}.items():
        spbridge.write_touchstone(line(F, delay, 55, 0.3), tmp_path / "in" / name)
    write("in/broken.s2p", "# GHz S RI\n1 2 three\n")
    return "in"


def assert_fitted(run, tmp_path):
    assert run.status == 1
    assert [result.get("output") for result in run.json] == ["out/a.sp", "out/a_2.sp", None, "out/sub/b.sp"]
    assert "broken.s2p:2: 'three' is not a number" in run.json[2]["error"]
    stored = load_fit(tmp_path / "out" / "sub" / "b.npz")
    assert abs(stored.model.response(F) - line(F, 4e-9, 55, 0.3).s).std() < 0.01
    assert stored.netlist("b") == (tmp_path / "out" / "sub" / "b.sp").read_text()


def test_a_folder_is_fitted_in_parallel_and_a_bad_file_does_not_stop_the_rest(cli, folder, tmp_path):
    assert_fitted(cli("fit", folder, "-o", "out", "-j", "2", "--save-model", "--json"), tmp_path)


def test_a_folder_is_fitted_on_a_dask_cluster(cli, folder, tmp_path, scheduler):
    assert_fitted(cli("fit", folder, "-o", "out", "--scheduler", scheduler, "--save-model", "--json"), tmp_path)


def test_a_stored_model_exports_the_same_netlist(cli, folder, tmp_path):
    assert cli("fit", "in/sub/b.s2p", "--save-model").status == 0
    assert cli("export", "b.npz", "-o", "again/b.sp").status == 0
    assert (tmp_path / "again" / "b.sp").read_text() == (tmp_path / "b.sp").read_text()


def test_a_version_1_model_opens():
    stored = load_fit(ROOT / "tests" / "stored" / "model_v1.npz")
    assert (stored.ok, stored.passive, stored.model.delays.any()) == (True, True, True)
    assert abs(stored.model.response(F) - line(F, 4e-9, 55, 0.3).s).std() < 0.01


def test_a_tampered_model_is_not_taken_on_its_word(tmp_path):
    with np.load(ROOT / "tests" / "stored" / "model_v1.npz") as stored:
        arrays = dict(stored)
    np.savez(tmp_path / "gain.npz", **arrays | {"residues": 2 * arrays["residues"]})
    assert "FAIL. NOT PASSIVE" in load_fit(tmp_path / "gain.npz").verdict
    faults = {
        "negative real part": {"poles": -arrays["poles"].conj()},
        "Upgrade spbridge": {"description": str(arrays["description"]).replace('"version": 1', '"version": 2')},
        "cannot be read": {"z0": np.array([object()])},
    }
    for message, changes in faults.items():
        np.savez(tmp_path / "bad.npz", **arrays | changes)
        with pytest.raises(SpbridgeError, match=f"bad.npz: .*{message}"):
            load_fit(tmp_path / "bad.npz")
