import subprocess
import sys

import numpy as np
import pytest

import spbridge
from closed_forms import line, network
from conftest import ROOT

F = np.linspace(0, 10e9, 201)


@pytest.fixture
def trace(tmp_path):
    spbridge.write_touchstone(line(F, 0.2e-9, 60, 0.1), tmp_path / "trace.s2p")
    return "trace.s2p"


def test_help_and_registration_import_no_numerical_library():
    code = (
        "import sys; from spbridge.cli.main import main; main(['plugins']);"
        "print({'numpy', 'scipy', 'skrf', 'yaml', 'plotly', 'torch', 'ngsolve'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "set()"


def test_fit_prints_one_json_value_and_writes_the_subcircuit(cli, trace, tmp_path):
    run = cli("fit", trace, "-o", "models/my trace.sp", "--json")
    assert run.status == 0
    assert run.json["passive"] is True
    assert run.json["rmse"] <= 0.01
    assert {"order", "seconds"} <= set(run.json)
    assert ".subckt my_trace p1 p2 ref" in (tmp_path / "models" / "my trace.sp").read_text()


def test_a_missed_target_is_written_marked_and_status_1(cli, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.03, (len(F), 1, 2)).view(complex)
    spbridge.write_touchstone(network(F, noise), tmp_path / "noise.s1p")
    run = cli("fit", "noise.s1p")
    assert (run.status, run.out[:5]) == (1, "FAIL.")
    assert "MISSED TARGET" in (tmp_path / "noise.sp").read_text().partition(".subckt")[0]


def test_a_new_name_with_no_suffix_is_a_folder(cli, trace, tmp_path):
    assert cli("fit", trace, "-o", "models/").status == 0 and (tmp_path / "models" / "trace.sp").is_file()


def test_tdr_takes_units_and_ports(cli, trace):
    run = cli("tdr", trace, "--rise-time", "200ps", "--near", "2", "--far", "1", "--simulator", "convolution", "--json")
    assert run.json["tdr"]["rise_time_s"] == 200e-12
    assert run.json["blocks"][0]["ports"] == {"near": [2], "far": [1]}
    assert run.json["tdr"]["max_ohm"] == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["build", "gone.yaml"], "gone.yaml: no such file"),
        (["build", "."], "not a regular file"),
        (["build"], "required: SPEC"),
        (["biuld"], "invalid choice"),
        (["fit", "trace.s2p", "--rmse", "0"], "rmse is 0, but must be at least"),
        (["fit", "trace.s2p", "--dialect", "spyce"], "Did you mean 'spice'"),
        (["fit", "trace.s2p", "-o", "trace.s2p"], "is an input"),
        (["fit", "trace.s2p", "-o", "trace.s2p/a.sp"], "is not a folder"),
        (["fit", "trace.s2p", "-o", "other.s2p"], "names the netlist"),
        (["build", "trace.s2p"], "not a spec"),
        (["export", "trace.s2p"], "--save-model"),
        (["repair", "trace.s2p", "-o", "trace.s2p"], "is an input"),
        (["convert", "trace.s2p", "-o", "trace.s2p"], "is an input"),
        (["tdr", "trace.s2p", "-o", "."], "is an input"),
        (["tdr", "trace.s2p", "--rise-time", "3 mm"], "--rise-time is '3 mm', but must be a time"),
        (["tdr", "trace.s2p", "--macromodeler", "fv"], "unknown macromodeler"),
        (["fit", "mine.yaml"], "`spbridge build` takes specs"),
        (["export", ROOT / "tests" / "stored" / "population_v1.npz"], "for `spbridge generate`"),
        (["tdr", "trace.s2p", "--near", "1"], "both --near and --far"),
    ],
)
def test_bad_input_gets_one_message_status_2_and_no_file(cli, trace, tmp_path, words, message):
    before = (tmp_path / trace).read_bytes()
    run = cli(*words, "--json")
    assert run.status == 2
    assert message in run.json["error"]
    assert run.err.count("error:") == 1
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(trace, before)]
