import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import spbridge
from closed_forms import cohn_differential, line
from conftest import ROOT

QUICK = "frequency: {stop: 20 GHz}\ntdr: {simulator: convolution}\n"
LINE = (
    "blocks: {{a: {{type: stripline, length: 50 mm, width: 350 um, spacing: 300 um, height_below: 500 um, df: 0, "
    "thickness: 0.1 um, conductivity: 1e12, dk: {dk}}}}}\n" + QUICK.replace("{", "{{").replace("}", "}}")
)


def test_a_yield_with_a_closed_form_lies_inside_the_interval(write):
    low, high = (cohn_differential(350e-6, dk=dk) for dk in (4.3, 3.8))
    limits = f"limits: {{impedance: {{min: {low} ohm, max: {high} ohm, from: 0.3 ns, to: 0.5 ns}}}}\n"
    text = LINE.format(dk="{nominal: 4, sigma: 0.2}") + limits + "monte_carlo: {samples: 2000, worst: 0}"
    batch = spbridge.build(write("b.yaml", text)).monte_carlo
    assert batch.interval[0] < norm.cdf(1.5) - norm.cdf(-1) < batch.interval[1] < batch.interval[0] + 0.04
    dk = batch.parameters["a.dk"]
    assert np.mean((batch.score >= 0) == ((dk > 3.8) & (dk < 4.3))) > 0.97


@pytest.mark.parametrize(("allowed", "status"), [(2.0, 0), (1.5, 1)])
def test_a_nominal_build_gives_its_margin_to_a_mask(cli, write, tmp_path, allowed, status):
    spbridge.write_touchstone(line(np.linspace(0, 20e9, 201), 0.2e-9, 50, 0.2), tmp_path / "a.s2p")
    limits = f"limits: {{insertion_loss: {{0 GHz: {allowed} dB, 10 GHz: {allowed} dB}}}}"
    run = cli("build", write("c.yaml", "blocks: {a: {type: touchstone, file: a.s2p}}\n" + QUICK + limits), "--json")
    assert run.status == status and ("OUTSIDE LIMITS" in run.json["verdict"]) == bool(status)
    assert run.json["limits"][0]["margin"] == pytest.approx(allowed - 0.2 * 20 / np.log(10), abs=1e-3)


def test_the_yield_example_has_worst_cases_that_ngspice_bears_out(cli, ngspice):
    run = cli("build", ROOT / "specs" / "yield.yaml", "--json")
    batch = run.json["monte_carlo"]
    assert run.status == 0 and 0.5 < batch["interval"][0] < batch["yield"] < batch["interval"][1] < 1
    rows = list(csv.DictReader(Path("out/yield_samples.csv").read_text().splitlines()))
    assert len(rows) == 1000 and sum(batch["influence"].values()) > 0.5
    for case in batch["worst"]:
        assert "checked in ngspice" in case["model"] and not all(limit["ok"] for limit in case["limits"])
        in_ngspice = min(case["min_ohm"] - 77, 118 - case["max_ohm"])
        assert float(rows[case["sample"]]["impedance_margin"]) == pytest.approx(in_ngspice, abs=1)
    assert subprocess.run([ngspice, "-b", "out/yield_worst1_tdr.cir"], capture_output=True).returncode == 0


def test_a_cluster_gives_the_same_samples(write, scheduler):
    spec = write("c.yaml", LINE.format(dk="{nominal: 4, sigma: 5 %}") + "monte_carlo: {samples: 250, worst: 0}")
    here, there = (spbridge.build(spec, scheduler=address).monte_carlo for address in (None, scheduler))
    assert here.score.std() > 0.1 and np.allclose(here.score, there.score)


@pytest.mark.parametrize("remote", [False, True])
def test_a_generated_block_varies_with_its_population(write, tmp_path, request, remote):
    shutil.copy(ROOT / "tests" / "stored" / "population_v1.npz", tmp_path / "lot.npz")
    text = "blocks: {a: {type: generated, model: lot.npz}}\ntdr: {simulator: convolution, rise_time: 150 ps}\n"
    spec = write("c.yaml", text + "monte_carlo: {samples: 60, worst: 1}")
    result = spbridge.build(spec, scheduler=request.getfixturevalue("scheduler") if remote else None)
    _, bands = result.monte_carlo.bands["impedance"]
    assert 3 < (bands[3] - bands[1]).max() < 15  # the lot is 60 ohm, with a sigma of 3


def test_a_yield_below_the_one_asked_for_fails(cli, write):
    limits = "limits: {impedance: {min: 80 ohm, max: 110 ohm}}\nmonte_carlo: {samples: 200, worst: 0, yield: 99.9 %}"
    run = cli("build", write("c.yaml", LINE.format(dk="{nominal: 4, sigma: 0.7}") + limits))
    assert run.status == 1 and "LOW YIELD" in run.out


@pytest.mark.parametrize(
    ("dk", "more", "message"),
    [
        ("4", "monte_carlo: {samples: 10}", "c.yaml:4: monte_carlo has nothing to vary"),
        ("{nominal: 4}", "", "needs both `nominal` and `sigma`"),
        ("{nominal: 4, sigma: 400}", "monte_carlo: {}", "most Monte Carlo samples cannot be built"),
        ("{nominal: 4, sigma: 1}", "monte_carlo: {samples: 1000000000}", "at most"),
        ("{same_as: b.dk}", "", "must name a value"),
        ("{min: 3, max: 4}", "", "is a range"),
        ("4", "limits: {return_loss: {50 GHz: 3 dB, 60 GHz: 3 dB}}", "return_loss"),
        ("4", "limits: {return_loss: {0: 15 dB, 14: 10 dB}}", "Write 14 GHz"),
        ("4", "limits: {return_loss: {0 GHz: -15 dB}}", "a loss is positive"),
        ("4", "limits: {impedance: {min: 110 ohm, max: 90 ohm}}", "110 ohm, is not below"),
    ],
)
def test_a_bad_variation_is_refused(cli, write, dk, more, message):
    run = cli("build", write("c.yaml", LINE.format(dk=dk) + more))
    assert run.status == 2 and message in run.err and not Path("out").exists()
