import shutil

import numpy as np
import pytest

import spbridge
from closed_forms import line
from conftest import ROOT
from spbridge import SpbridgeError, SpbridgeWarning, import_dataset, load_dataset
from spbridge.dataset.variables import header_variables
from spbridge.plugin import load_registry

F = np.linspace(0, 10e9, 101)
LENGTHS = {"run1": 10, "run2": 20, "run10": 35}


def trace(millimetres, f=F, z0=50):
    return line(f, millimetres * 6e-12, 55, z0=z0)


@pytest.fixture
def runs(tmp_path):
    def made(header=lambda length: []):
        for name, length in LENGTHS.items():
            spbridge.write_touchstone(trace(length), tmp_path / "runs" / f"{name}.s2p", comments=header(length))
        return tmp_path / "runs"

    return made


def assert_right(data, scale=1e-3):
    assert (data.names, data.notes) == (("length",), ("run1.s2p", "run2.s2p", "run10.s2p"))
    assert data.parameters[:, 0] == pytest.approx(np.array(list(LENGTHS.values())) * scale)
    assert data.description["fixed"] == {"dk": 3.5}
    assert abs(data.s - [trace(length, data.f).s for length in LENGTHS.values()]).max() < 1e-6


@pytest.mark.parametrize(
    "table",
    [
        "file,length,dk,remark\nrun10.s2p,35mm,3.5,ok\nrun1.s2p,1 cm,3.5,\nrun2.s2p,20 mm,3.5,redo\n",
        "May\r\n\r\nlength [mm];dk;Name\r\n10,0;3,5;run1\r\n20;3,5;C:\\runs\\RUN2.s2p\r\n35;3,5;run10\r\n;;\r\n",
        "file\tlength (um)\tdk\nrun1\t1e4\t3.5\nrun2\t2e4\t3.5\nrun10\t35000\t3.5".encode("utf-16"),
    ],
)
def test_runs_are_imported_with_a_csv(cli, runs, write, tmp_path, table):
    runs()
    write("runs/table.csv", table)
    assert cli("import", "runs", "-o", "d", "--json").json["samples"] == 3
    assert_right(load_dataset(tmp_path / "d"))


def test_runs_are_imported_with_hfss_or_cst_variables(runs, tmp_path):
    hfss = runs(lambda length: ["Variables:", "$dk = 3.5", f"length = {length}mm", "half = length/2"])
    assert_right(import_dataset(hfss, tmp_path / "hfss"))
    cst = runs(lambda length: [f"Parameters = {{dk=3.5; length={length}}}"])
    assert_right(import_dataset(cst, tmp_path / "cst"), scale=1)


def test_real_measurements_are_imported(shared, write, tmp_path):
    folder = shared / "data" / "sweeps" / "cpw_length"
    table = write("t.csv", "file,length\n" + "".join(f"{path.name},{path.stem[4:]}\n" for path in folder.iterdir()))
    data = import_dataset(folder, tmp_path / "d", parameters=table)
    lengths = data.parameters[:, 0]
    delays = -np.polyfit(data.f, np.unwrap(np.angle(data.s[:, :, 1, 0])).T, 1)[0]
    assert len(data) > 3
    assert np.corrcoef(lengths, delays)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("file", "name", "text"),
    [("channels/stripline_coupled_hfss.s4p", "Er1", "3.6"), ("formats/cst_v2_6port.ts", "FW_Zcenter", "610.6")],
)
def test_variables_are_found_in_real_headers(shared, file, name, text):
    assert header_variables(spbridge.read_touchstone(shared / "data" / file).comments)[name] == text


def test_runs_on_other_grids_and_references_are_brought_together(runs, tmp_path):
    folder = runs(lambda length: [f"Parameters = {{dk=3.5; length={length}}}"])
    other = trace(20, np.linspace(0, 12e9, 97), z0=75)
    spbridge.write_touchstone(other, folder / "run2.s2p", comments=["Parameters = {dk=3.5; length=20}"])
    with pytest.warns(SpbridgeWarning, match="resampled to 101 points"):
        assert_right(import_dataset(folder, tmp_path / "d"), scale=1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "no parameter varies"),
        ("file,w\nrun1,1\nrun3,2", "t.csv:3: 'run3' is not among"),
        ("file,w\nrun1,1\nrun1,2", "t.csv:3: 'run1' is listed twice"),
        ("file,w\nrun1,1\nrun2,wide", "t.csv:3: w is 'wide'"),
        ("file,w\nrun1,1\nrun2,2,5", "t.csv:3: has 3 cells"),
        ("file,w\nrun1,1 mm\nrun2,2", "w is a length for run1.s2p and a number for run2.s2p"),
        ("file;w\nrun1;1,5\nrun2;1.250", "t.csv:3: '1.250' is ambiguous"),
        ("w,h\n1,2", "rows that each name a file"),
    ],
)
def test_a_bad_import_gives_its_place_and_writes_nothing(runs, write, tmp_path, table, message):
    with pytest.raises(SpbridgeError, match=message):
        import_dataset(runs(), tmp_path / "d", parameters=table and write("t.csv", table))
    assert not (tmp_path / "d").exists()


def test_a_newer_damaged_or_pickled_data_set_is_refused(tmp_path):
    folder = tmp_path / "d"
    folder.mkdir()
    shutil.copy(ROOT / "datasets" / "bga" / "dataset.json", folder)
    np.savez(folder / "chunk-0000000.npz", f=np.array([object()]))
    with pytest.raises(SpbridgeError, match=r"chunk-0000000.npz: cannot be read"):
        load_dataset(folder)
    (folder / "dataset.json").write_text('{"format": "spbridge data set", "version": 99}')
    with pytest.raises(SpbridgeError, match=r"version 99.*Upgrade"):
        load_dataset(folder)


@pytest.mark.parametrize(("name", "size"), [("pth", 680), ("bga", 830), ("launch", 940)])
def test_our_data_sets_are_whole_valid_passive_and_reciprocal(name, size):
    data = load_dataset(ROOT / "datasets" / name)
    assert len(data) >= size
    assert len(data.failures) < 0.01 * size
    assert (data.f[0], data.f[-1], data.test.mean()) == (0, 100e9, pytest.approx(0.2, abs=0.005))
    assert np.linalg.svd(data.s, compute_uv=False).max() <= 1 + 1e-12
    assert np.array_equal(data.s, data.s.swapaxes(2, 3))
    structure = load_registry().structures[data.description["structure"]]
    for row in data.parameters:
        given = data.description["fixed"] | dict(zip(data.names, row, strict=True))
        assert not structure.violations(structure.complete(given))
