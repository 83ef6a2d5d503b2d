import warnings

import numpy as np
import pytest

import spbridge
from closed_forms import bus, from_abcd, line, network, series
from drawn_lines import cable, coupled, draw, outcome
from spbridge import SpbridgeError, check, fit, repair
from spbridge.network.reference import as_sweep
from spbridge.quality.diagnosis import diagnose

F = np.linspace(50e6, 10e9, 200)


def tdr(data, **options):
    return spbridge.tdr(data, simulator="convolution", **options)


def said(result):
    """All that a result tells its user."""
    findings = [f"{item.meaning} {item.advice}" for item in getattr(result, "findings", ())]
    return " ".join([getattr(result, "verdict", ""), *result.warnings, *findings])


def ohms_at(result, time):
    return np.interp(time, result.tdr.time, result.tdr.impedance)


def board(f=F):
    return line(f, 0.3e-9, 58, 0.2) ** line(f, 0.5e-9, 44, 0.3)


@pytest.mark.parametrize(
    ("delay", "load", "sweep"),
    [(76e-9, 1, (50e6, 900e6, 101)), (40e-9, -1, (10e6, 1.5e9, 101)), (9e-9, 1, (3e5, 6e9, 51))],
)
def test_a_cable_longer_than_the_period_gets_its_true_delay_and_a_warning(delay, load, sweep):
    data = cable(line(np.linspace(*sweep), delay, 50, 0.11), load)
    checked, result = check(data, quick=True), tdr(data)
    assert (checked.delay_s, checked.grade) == (pytest.approx(delay, rel=0.01), "inconclusive")
    reflection = np.interp([1.9 * delay, 2.4 * delay], result.tdr.time, result.tdr.reflection)
    assert reflection == pytest.approx([0, load], abs=0.02)
    dense = spbridge.interpolate(data, step=1 / (16 * delay), backend="spline")
    assert abs(dense.network.s - cable(line(dense.network.f, delay, 50, 0.11), load).s).max() < 0.01
    assert all("too coarse" in said(each) for each in (checked, result, dense, fit(data)))


@pytest.mark.parametrize(("impedance", "delay", "start"), [(75, 15e-9, 50e3), (93, 20e-9, 0), (30, 24e-9, 9e6)])
def test_echoes_that_outlast_the_period_are_named_and_kept_out_of_the_tdr(impedance, delay, start):
    data = cable(line(np.linspace(start, 900e6, 101), delay, impedance, 0.11), 1)
    result = tdr(data)
    assert ohms_at(result, np.array([0.5, 1, 1.8]) * delay) == pytest.approx(impedance, abs=1)
    for each in (result, check(data), fit(data)):
        assert "outlast 1 / step" in said(each) and "noise" not in said(each)


@pytest.mark.parametrize(
    "data",
    [
        line(np.arange(1, 101) * 100e6, 1.5e-9, 60, 0.11),
        line(np.arange(101) * 100e6, 1.5e-9, 60),
        line(np.linspace(3e5, 4e9, 101), 0.7e-9, 40, 0.3),
        cable(line(np.linspace(20e6, 3e9, 61), 2e-9, 75, 0.2), 1),
        board(np.arange(1, 61) * 150e6),
    ],
    ids=["lossy", "lossless", "fine", "one-port", "two sections"],
)
def test_a_reversed_phase_is_named_and_fails_the_tdr(data):
    data = network(data.f, data.s.conj())
    checked, result = check(data, quick=True), tdr(data)
    assert not result.ok and checked.grade in ("inconclusive", "bad")
    assert "phase convention" in result.verdict and "phase convention" in said(checked)
    assert "`spbridge repair`" not in said(checked) and "noise" not in said(result)


def test_every_command_names_a_reversed_phase():
    data = network(F[:60], line(F[:60], 1e-9, 60, 0.3).s.conj())
    fitted = fit(data)
    assert not fitted.ok
    for each in (fitted, repair(data), spbridge.interpolate(data, step=10e6, backend="spline")):
        assert "phase convention is reversed" in said(each)


def one_path(data, filler=0, driven=(0,)):
    s = np.full_like(data.s, filler)
    s[:, :, driven] = data.s[:, :, driven]
    return network(data.f, s)


@pytest.mark.parametrize(
    ("whole", "filler", "driven"),
    [
        (line(F, 0.5e-9, 60, 0.11), 0, [0]),
        (board(), 1e-10, [0]),
        (line(F, 0.05e-9, 80) ** line(F, 0.2e-9, 35), 0, [0]),
        (line(F, 0.4e-9, 42, 0.3), 1, [0]),
        (board(), 0, [1]),
        (coupled(line(F, 0.5e-9, 58, 0.2), line(F, 0.5e-9, 44, 0.2)), 0, [0, 2]),
    ],
    ids=["line", "-200 dB", "lossless and lopsided", "0 dB", "from port 2", "pair"],
)
def test_a_one_path_file_keeps_what_was_measured(whole, filler, driven):
    data = one_path(whole, filler, driven)
    checked, repaired, fitted = check(data), repair(data), fit(data)
    assert checked.grade == "acceptable" and checked.delay_s == pytest.approx(check(whole, quick=True).delay_s)
    assert "reciprocity" not in " ".join(finding.topic for finding in checked.findings)
    assert abs(repaired.network.s[1:] - whole.s)[:, :, driven].max() < 0.02
    assert fitted.ok and abs(fitted.model.response(F) - whole.s)[:, :, driven].std() < 0.01
    assert all("unmeasured" in said(each) for each in (checked, repaired, fitted))
    assert "not measured" in repaired.network.comments


def test_files_with_each_fault_get_their_lines_and_their_page(cli, tmp_path):
    sound = line(F, 0.5e-9, 60, 0.11)
    faulty = {
        "unmeasured": one_path(sound),
        "reversed": network(F, sound.s.conj()),
        "coarse": cable(line(F, 7e-9, 50, 0.1), 1),
    }
    for word, data in faulty.items():
        spbridge.write_touchstone(data, tmp_path / f"a.s{data.nports}p")
        run = cli("check", f"a.s{data.nports}p", "--html", "r.html")
        assert run.status == 0 and word in run.out and word in (tmp_path / "r.html").read_text()


def test_a_one_path_file_gives_a_tdr_only_from_its_measured_end(tmp_path, write):
    data = one_path(line(F, 0.5e-9, 60, 0.11))
    result = tdr(data)
    assert result.ok and ohms_at(result, 0.6e-9) == pytest.approx(60, abs=1)
    assert "driven port is unmeasured" in tdr(data, ports=spbridge.Ports([2], [1])).verdict
    assert "change of reference" in tdr(data, reference=75).verdict
    spbridge.write_touchstone(data, tmp_path / "a.s2p")
    spec = "blocks: {a: {type: touchstone, file: a.s2p}}\ncascade: [a, a]\ntdr: {simulator: convolution}"
    assert "the next block needs entries that are unmeasured" in spbridge.build(write("c.yaml", spec)).verdict


@pytest.mark.parametrize(
    "data",
    [line(F, 1e-9), bus([board()] * 2, [(1, 2), (3, 4)]), network(F, line(F, 1e-10).s * [[0, 0], [5, 0]])],
    ids=["matched line", "uncoupled lanes", "amplifier"],
)
def test_true_zeros_are_not_taken_for_unmeasured_entries(data):
    assert not diagnose(as_sweep(data)).unmeasured.any()


@pytest.mark.parametrize(
    ("data", "gain"),
    [(line(F, 0.5e-9, 55, 0.11), 1.25), (board(), 1.6), (bus([line(F, 0.2e-9, 45)] * 2, [(1, 3), (2, 4)]), 1.1)],
)
def test_a_badly_calibrated_board_is_offered_repair(data, gain):
    data = network(F, gain * data.s)
    with pytest.raises(SpbridgeError, match=r"badly calibrated.*reciprocal.*spbridge repair.*--no-passivity"):
        fit(data)
    assert "`spbridge repair`" in said(check(data, quick=True))


def test_an_amplifier_is_not_sent_to_repair():
    checked = check(network(F, line(F, 0.2e-9, 55).s * [[1, 0.01], [4, 1]]))
    assert "`spbridge repair`" not in said(checked) and "--no-passivity" in said(checked)


@pytest.mark.parametrize("f", [np.geomspace(1e4, 1e10, 301), np.linspace(1e3, 1e10, 101)], ids=["log", "even"])
def test_a_blocking_capacitor_is_recognised(f):
    assert diagnose(as_sweep(board(f) ** series(f, 1 / (2j * np.pi * f * 1e-7)))).ac_coupled
    assert not diagnose(as_sweep(board(f))).ac_coupled


def test_noise_is_blamed_only_where_there_is_some():
    early, noisy = board(), board()
    early.s[:, 0, 0] += 0.04 * np.exp(2j * np.pi * F * 0.4e-9)
    noisy.s += np.random.default_rng(0).normal(0, 0.02, (len(F), 2, 4)).view(complex)
    assert "noise" not in said(check(early))
    assert diagnose(as_sweep(noisy)).noise == pytest.approx(0.028, rel=0.5)
    assert "noise" in said(check(noisy))


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (np.linspace(0, 10e9, 14), "too coarse"),
        (np.linspace(0.1e9, 40e9, 28), "too coarse"),
        (np.linspace(3e9, 10e9, 201), "no data below 3 GHz"),
    ],
)
def test_a_board_whose_sweep_cannot_support_a_tdr_fails_with_the_cause(f, cause):
    result = tdr(board(f))
    assert not result.ok and cause in result.verdict and "NOT SUPPORTED" in result.netlist


@pytest.mark.parametrize(("edge", "ok"), [(140e-12, True), (20e-12, False)])
def test_an_edge_too_fast_for_the_band_passes_only_while_that_matters_little(edge, ok):
    assert tdr(line(F, 0.3e-9, 60, 0.11), rise_time=edge).ok == ok


@pytest.mark.parametrize(("delay", "loss", "step"), [(7e-9, 2.0, 100e6), (3.3e-9, 1.0, 200e6), (12e-9, 0.5, 50e6)])
def test_a_long_lossy_pair_on_a_coarse_grid_is_at_rest_until_its_edge_arrives(delay, loss, step):
    f = step * np.arange(1, 101)
    result = tdr(coupled(line(f, delay, 62, loss), line(f, delay, 48, loss)))
    assert abs(result.tdr.transmission[result.tdr.time < 0.98 * delay]).max() < 0.015
    assert ohms_at(result, 0.5 * delay) == pytest.approx(96, abs=1) and "too coarse" in said(result)


def test_the_real_coarse_microstrip_has_a_physical_tdt(channels):
    result = tdr(channels / "microstrip_two_pairs_201mm.s8p")
    assert abs(result.tdr.transmission[result.tdr.time < 6.7e-9]).max() < 0.015
    assert "too coarse" in said(result)


def test_the_real_crosstalk_file_gives_a_tdr_or_the_cause(channels):
    result = tdr(channels / "backplane_fci_70cm_fext.s4p", ports=spbridge.Ports([1, 3], [2, 4]))
    assert not result.ok and "start at 50 MHz" in result.verdict


@pytest.mark.parametrize(("delay", "start"), [(3e-9, 50e6), (4e-9, 200e6), (2e-9, 400e6)])
def test_crosstalk_with_no_low_band_gives_the_tdr_of_its_victim_or_the_cause(delay, start):
    f = np.arange(start, 10e9, 50e6)
    victim = line(f, 0.4 * delay, 56, 0.2) ** line(f, 0.6 * delay, 46, 0.3)
    leak = 0.02j * f / 1e10 * victim.s[:, 1, 0]
    s = np.array([[victim.s[:, 0, 0], leak], [leak, victim.s[:, 1, 1]]]).transpose(2, 0, 1)
    result = tdr(bus([network(f, s)] * 2, [(1, 2), (3, 4)]), ports=spbridge.Ports([1, 3], [2, 4]))
    right = abs(ohms_at(result, 0.6 * delay) - 112) < 1.5
    assert (result.ok and right) or "to DC is a guess" in said(result)


def test_no_sound_real_file_is_given_a_fault(shared):
    coarse = {"microstrip_two_pairs_201mm.s8p"}
    for path in sorted((shared / "data" / "channels").iterdir()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", spbridge.SpbridgeWarning)
            found = diagnose(as_sweep(spbridge.read_touchstone(path)))
        faults = (found.unmeasured.any(), found.timing.aliased, found.timing.direction, found.timing.coarse)
        assert faults == (False, False, "forward", path.name in coarse), path.name


@pytest.mark.parametrize("seed", range(24))
def test_tdr_of_a_random_line_is_right_or_names_the_true_cause(seed):
    drawn = draw(seed)
    found = outcome(drawn)
    assert found["right"] or found["true"] or drawn.unknowable, (drawn.described, found)


@pytest.mark.parametrize("start", [100e6, 10e6])
def test_a_short_conjugated_via_is_not_blamed_on_its_step(start):
    f = start + 100e6 * np.arange(200)
    via = from_abcd(f, 1, 0, 2j * np.pi * f * 0.2e-12, 1) ** series(f, 2j * np.pi * f * 0.3e-9) ** line(f, 20e-12)
    said = [x.meaning for x in spbridge.check(network(f, via.s.conj()), quick=True).findings if x.grade != "good"]
    assert any("phase convention" in meaning for meaning in said)


def test_a_one_path_file_whose_s12_is_a_copy_keeps_what_was_measured():
    f = np.linspace(5e6, 3e9, 401)
    data = line(f, 1e-9, 60, 0.1) ** line(f, 1.4e-9, 42, 0.1)
    data.s[:, 1, 1], data.s[:, 0, 1] = 0, data.s[:, 1, 0]
    assert abs(spbridge.repair(data).network.s[1:, :, 0] - data.s[:, :, 0]).max() < 1e-4
