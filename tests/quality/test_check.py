import csv

import numpy as np
import pytest

import spbridge
from closed_forms import bus, line, network
from spbridge import check, read_touchstone, repair, write_touchstone

F = np.linspace(0, 40e9, 801)
# IEEE 370's reference results, as OpenSNPTools lists them: CQM, PQM and RQM in %, then the same three in mV.
PUBLISHED = {
    "stripline_measured_119mm.s2p": (9.7139, 99.9999, 94.1444, 6.655, 0.01, 3.38),
    "stripline_measured_238mm.s2p": (11.512, 100.000, 96.853, 5.60, 0, 2.45),
    "cable_measured_tx_pair.s4p": (96.435, 100.000, 99.238, 22.115, 0, 7.6345),
    "cable_measured_rx_pair.s4p": (97.717, 100.000, 99.188, 24.2205, 0, 18.1635),
}


def trace(delay=0.5e-9, f=F):
    return line(f, delay, 52, 0.3)


def topics(result):
    return {finding.topic: finding.grade for finding in result.findings}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_metrics_are_met(channels, name):
    result = check(channels / name)
    assert (result.cqm, result.pqm, result.rqm) == pytest.approx(PUBLISHED[name][:3], abs=0.002)
    in_time = result.causality_mv, result.passivity_mv, result.reciprocity_mv
    assert in_time == pytest.approx(PUBLISHED[name][3:], rel=0.1, abs=0.1)


def test_a_sound_pair_is_good_and_its_lanes_are_described():
    result = check(bus([trace(), trace(0.51e-9)], [(1, 3), (2, 4)]))
    assert (result.grade, result.pqm, result.rqm, result.through_paths) == ("good", 100, 100, ((1, 3), (2, 4)))
    assert (result.delay_s, result.skew_s) == pytest.approx((0.512e-9, 10e-12), rel=0.02)
    assert result.quality > 99
    assert result.end_asymmetry < 1e-12 < 0.1 < result.pair_asymmetry


@pytest.mark.parametrize("f", [F, F[1:]], ids=["with DC", "without"])
def test_gain_on_the_path_from_3_to_4_is_graded_bad(f):
    data = bus([line(f, 0.5e-9)] * 2, [(1, 2), (3, 4)])
    data.s[:, 3, 2] *= 1.2
    result = check(data)
    assert (result.grade, result.grades["passivity_mv"], result.grades["quality"]) == ("bad", "bad", "uncertain")
    assert check(data, quick=True).grade == "bad"
    # A fifth of a pulse of half a volt, and a little ringing from the band's edge.
    assert result.passivity_mv == pytest.approx(100, rel=0.15)


def test_one_active_sample_that_the_percentage_hides_is_found():
    data = line(F, 0.5e-9)
    data.s[200] *= 1.023
    result = check(data, quick=True)
    assert (result.grades["pqm"], result.grade) == ("good", "inconclusive")
    assert (result.sigma_max, result.sigma_max_hz) == pytest.approx((1.023, 10e9))


def test_an_echo_before_time_zero_lowers_the_final_quality():
    data = line(F, 0.5e-9, nepers_at_10ghz=0.6)
    data.s[:, 0, 0] = 0.2 * np.exp(2j * np.pi * F * 0.5e-9) * (F > 5e9)
    result = check(data)
    assert (result.grades["quality"], result.grade) == ("inconclusive", "inconclusive")
    assert result.causality_mv > 15


def test_a_stray_first_row_is_found(channels):
    assert "first row" in topics(check(channels / "backplane_fci_70cm_thru.s4p", quick=True))
    assert "first row" not in topics(check(channels / "backplane_tyco_atca_case4_thru.s4p", quick=True))


def test_the_grid_and_the_band_are_judged_against_delay_and_rate():
    assert topics(check(trace(12e-9), quick=True))["grid"] == "inconclusive"
    assert "10.4 MHz" in next(f.advice for f in check(trace(12e-9), quick=True).findings if f.topic == "grid")
    assert "band" not in topics(check(trace(), quick=True, data_rate=25e9))
    assert [topics(check(trace(), quick=True, data_rate=rate))["band"] for rate in ("32 GBd", "112Gb/s")] == [
        "acceptable",
        "bad",
    ]


@pytest.mark.parametrize(
    "data",
    [
        network(F, 0.5 * np.exp(-1j * F / 1e10)[:, None, None]),
        network(F[1:2], np.zeros((3, 3))),
        network(F[:2], np.eye(2)),
        line(np.geomspace(1e3, 1e9, 101), 1e-11),
        line(F[600:], 1e-11),
    ],
    ids=["one-port", "one point", "two points", "log sweep", "band-pass"],
)
def test_unusual_networks_are_checked_and_reported(cli, tmp_path, data):
    write_touchstone(data, tmp_path / f"a.s{data.nports}p")
    run = cli("check", ".", "--html", "r.html", "--json")
    assert (run.status, run.json[0]["pqm"], run.json[0]["points"]) == (0, 100, len(data.f))


def test_a_folder_gives_json_csv_and_a_status_for_ci(cli, write, tmp_path):
    write_touchstone(trace(), tmp_path / "m" / "sub" / "good.s2p")
    write_touchstone(network(F, 1.2 * line(F, 1e-10).s), tmp_path / "=cmd().s2p")
    assert [cli("check", *files, "--quick").status for files in (["m"], ["m", "=cmd().s2p"])] == [0, 0]
    assert [cli("check", *files, "--require", "good").status for files in (["m"], ["m", "=cmd().s2p"])] == [0, 1]
    write("m/broken.s2p", "# GHz\n1 x")
    run = cli("check", "m", "=cmd().s2p", "--quick", "--json", "--csv", "t.csv")
    assert run.status == 1
    assert set(run.json[0]) == {"file", "error"}
    assert {"file", "ports", "points", "pqm", "rqm", "cqm", "sigma_max", "grade"} <= set(run.json[1])
    rows = list(csv.DictReader((tmp_path / "t.csv").open()))
    assert [(row["file"], row["grade"]) for row in rows] == [
        ("m/broken.s2p", ""),
        ("m/sub/good.s2p", "good"),
        ("'=cmd().s2p", "bad"),
    ]
    alone = cli("check", "m/broken.s2p", "--html", "r.html", "-q")
    assert (alone.status, alone.out, alone.err.count("\n"), (tmp_path / "r.html").exists()) == (2, "", 1, False)


def test_files_checked_in_parallel_give_the_same_figures(channels):
    files = sorted(channels.glob("ieee370_se_*")) + sorted(channels.glob("ieee370_diff_*"))
    assert spbridge.check_files(files, jobs=2) == spbridge.check_files(files, jobs=1)


def test_a_build_grades_its_blocks_and_warns(write, tmp_path):
    data = trace()
    data.s[0:3] *= 1.05
    write_touchstone(data, tmp_path / "a.s2p")
    result = spbridge.build(
        write("c.yaml", "blocks: {a: {type: touchstone, file: a.s2p}}\ntdr: {simulator: convolution}"), tmp_path / "out"
    )
    assert result.summary()["blocks"][0]["grade"] == "inconclusive"
    assert "is graded inconclusive for passivity" in (tmp_path / "out" / "c.html").read_text()


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("backplane_fci_70cm_thru.s4p", 0.01),
        ("board_pcie_pair_sigrity.s4p", 0.01),
        ("cable_assembly_8023ck_19p75db_thru.s4p", 0.01),
        ("ieee370_deembedded_nonpassive.s2p", 0.01),
        ("microstrip_measured_100mm.s2p", 0.01),
        ("microstrip_measured_stepped.s2p", 0.01),
        ("sma_launch_back_to_back_measured.s2p", 0.01),
        ("sma_launch_half_nonpassive.s2p", 0.06),
        ("sma_launch_openems.s2p", 0.030),  # its target, 0.025, is below what any passive, causal model reaches
        ("stripline_coupled_hfss.s4p", 0.01),
        ("stripline_measured_119mm.s2p", 0.06),
        ("stripline_measured_238mm.s2p", 0.06),
    ],
)
def test_real_files_are_passive_and_reciprocal_after_repair(channels, cli, tmp_path, name, target):
    run = cli("repair", channels / name, "-o", name, "--json")
    before, after = read_touchstone(channels / name), read_touchstone(tmp_path / name)
    change = np.sqrt((abs(after.s[-len(before.f) :] - before.s) ** 2).mean(axis=0)).max()
    print(f"{name}: {change:.4f}")
    assert (run.status, after.f[0], run.json["rmse"]) == (0, 0, pytest.approx(change))
    assert change <= target
    assert np.linalg.svd(after.s, compute_uv=False).max() <= 1
    assert abs(after.s - after.s.mT).max() < 1e-14


def test_repair_removes_noise_and_fills_a_new_grid_from_dc():
    noisy = trace(f=F[2:])
    noisy.s += np.random.default_rng(0).normal(0, 0.007, (len(noisy.f), 2, 4)).view(complex)
    result = repair(noisy, step="20 MHz", stop=30e9)
    f = result.network.f
    assert (f[0], f[1], f[-1]) == (0, 20e6, 30e9)
    assert result.rmse == pytest.approx(0.01, rel=0.1)
    assert abs(result.network.s - trace(f=f).s).std() < 0.004
