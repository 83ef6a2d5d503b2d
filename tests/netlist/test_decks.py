"""A netlist in the decks that users write: at their time steps, on their grounds, with their drivers."""

import importlib.util
import math
import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import spbridge
from closed_forms import line, series
from conftest import require
from spbridge.models.netlists import NetlistForm
from spbridge.netlist.steps import passive_step, shortest_delay
from spbridge.plugin import load_registry
from spbridge.rational import RationalModel

F = np.linspace(0, 20e9, 401)
DIALECTS = ["spice", "ngspice", "spice-50ohm", "ltspice", "xyce", "hspice"]
BOLTZMANN, KELVIN = 1.380649e-23, 300.15
INVERTER = """.model n nmos level=1 vto=0.5 kp=250u lambda=0.04 cgso=2e-10 cgdo=2e-10
.model p pmos level=1 vto=-0.5 kp=100u lambda=0.04 cgso=2e-10 cgdo=2e-10
.model clamp d is=1e-14 rs=1 cjo=150f
Vdd vdd 0 1.8
Vin in 0 pulse(1.8 0 0.3n 60p 60p 1.2n 2.5n)
M1 a in vdd vdd p w=25u l=0.18u
M2 a in 0 0 n w=10u l=0.18u
D1 b vdd clamp
D2 0 b clamp
Cb b 0 0.4p
Lr r 0 1n
"""


@pytest.fixture(scope="module", params=["system", "46"])
def program(request, ngspice):
    """The system's ngspice, which is 39 in CI; and 46, where scripts/ngspice-46 puts it."""
    if request.param == "system":
        return ngspice
    unpacked = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ngspice-46", "ngspice")
    found = shutil.which(os.environ.get("NGSPICE_46") or unpacked)
    return require(found, "ngspice 46 is not here: run scripts/ngspice-46, or set NGSPICE_46")


@pytest.fixture
def simulate(program, tmp_path, monkeypatch):
    """The analysis' scale and each probe, as rows."""
    monkeypatch.setenv("OMP_THREAD_LIMIT", "1")

    def run(deck, analysis, probes="v(b)"):
        control = f".control\nset numdgt=15\nset wr_singlescale\n{analysis}\nwrdata out {probes}\nquit\n.endc\n.end\n"
        saved = ".save v(a) v(b) v(r) i(V1)\n" if analysis.startswith("tran") else ""
        (tmp_path / "deck.cir").write_text(f"deck\n{deck}\n{saved}{control}")
        (tmp_path / "out").unlink(missing_ok=True)
        done = subprocess.run([program, "-b", "-n", "deck.cir"], cwd=tmp_path, capture_output=True, text=True)
        assert not re.search("too small|singular|abort|error|stepping", done.stdout + done.stderr, re.IGNORECASE)
        return np.loadtxt(tmp_path / "out", ndmin=2).T

    return run


@cache
def model(name):
    if name == "echoes":
        # A 100 ohm line of 1 ns, with a little loss: each echo is a ninth of the one before.
        pole, trips = 2 * np.pi * 15e9, np.arange(6)
        sizes = np.where(trips % 2, 1, -3) * 8 / 9 * (0.99 / 3) ** trips * np.where(trips % 2, 3, 1)
        sizes[0] = 1 / 3
        return RationalModel(
            poles=[-pole],
            residues=np.tile(sizes * pole, 2)[:, None],
            rows=np.append(trips % 2, 1 - trips % 2),
            columns=np.repeat([0, 1], len(trips)),
            delays=np.tile(trips, 2) * 1e-9,
            constant=np.zeros((2, 2)),
            z0=[50, 50],
        )
    log = np.geomspace(1e3, 1e9, 241)
    rail = series(log, 2e-3 + 2j * np.pi * log * 50e-12)
    rail.renormalize(0.1)
    data = {"long": line(F, 2e-9, 55, 0.3), "short": line(F, 0.1e-9, 45, 0.02), "rail": rail}[name]
    fitted = spbridge.fit(data, delay=name == "long")
    assert fitted.ok and fitted.model.delays.any() == (name == "long")
    return fitted.model


def netlist(name, dialect="spice", pins="common", instances=(("a", "b"),), reference="0"):
    """The subcircuit, and an instance between each pair of nodes."""
    text = NetlistForm(dialect, pins).text(model(name), "dut", (), load_registry())
    between = f" {reference} " if pins == "per-port" else " "
    return text + "".join(f"X{k} {between.join(ends)} {reference} dut\n" for k, ends in enumerate(instances))


def periodic(two_port, source, farads, corners, volts, time):
    """The far end's steady response to a periodic source behind a resistor, from the model's own S-parameters."""
    count, period = 1 << 14, corners[-1]
    grid = np.arange(count) * period / count
    f = np.fft.rfftfreq(count, period / count)
    (s11, s12), (s21, s22) = two_port.response(f).transpose(1, 2, 0)
    z0, admittance = two_port.z0[0], 2j * np.pi * f * farads + 1e-6
    near, far = (source - z0) / (source + z0), (1 - z0 * admittance) / (1 + z0 * admittance)
    gain = (1 - near) / 2 * s21 * (1 + far) / ((1 - s11 * near) * (1 - s22 * far) - s12 * s21 * near * far)
    return np.interp(time % period, grid, np.fft.irfft(np.fft.rfft(np.interp(grid, corners, volts)) * gain))


def clock_error(simulate, deck, two_port, period, source, step, flags=""):
    """The largest error in the second period of a 1 V clock into 5 pF."""
    edge = max(period / 50, step)
    deck += f"V1 s 0 pulse(0 1 0 {edge} {edge} {period / 2 - edge} {period})\nRs s a {source}\nCb b 0 5p\nRb b 0 1meg"
    time, volts = simulate(deck, f"tran {step} {2 * period} {flags}")
    assert time[-1] == pytest.approx(2 * period)
    exact = periodic(two_port, source, 5e-12, [0, edge, period / 2, period / 2 + edge, period], [0, 1, 1, 0, 0], time)
    return abs(volts - exact)[time > period].max()


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_line_settles_at_a_step_of_five_delays(simulate, dialect):
    deck = netlist("long", dialect) + "V1 s 0 pwl(0 0 50n 1)\nRs s a 25\nCb b 0 5p"
    time, volts = simulate(deck, "tran 10n 5u" if dialect == "spice" else "tran 10n 0.6u")
    assert abs(volts[time > 400e-9] - 1).max() < 2e-3
    assert np.diff(time)[3:].max() < shortest_delay(model("long"))


@pytest.mark.parametrize(
    ("options", "flags"),
    [("", ""), ("method=gear", ""), ("reltol=0.02", ""), ("reltol=1e-5", ""), ("trtol=1", ""), ("", "uic")],
)
@pytest.mark.parametrize("name", ["long", "echoes"])
def test_a_slow_clock_is_right_with_any_options(simulate, name, options, flags):
    deck = netlist(name) + f".option {options}\n"
    assert clock_error(simulate, deck, model(name), 1e-6, 300, 20e-9, flags) < 0.01


@pytest.mark.parametrize(
    ("period", "source", "step"), [(1e-4, 1e4, 1e-6), (5e-6, 1e3, 1e-7), (2e-7, 25, 2e-9), (4e-8, 50, 1e-10)]
)
@pytest.mark.parametrize("pins", ["common", "per-port"])
def test_a_short_model_is_right_at_any_step(simulate, pins, period, source, step):
    assert clock_error(simulate, netlist("short", pins=pins), model("short"), period, source, step) < 5e-3


def test_the_step_stays_short_among_a_decks_own_round_corners(simulate):
    """A first step that is longer than the delay, corners on its multiples, and a round maximum step."""
    deck = netlist("echoes") + "V1 s 0 pulse(0 1 0 50n 50n 450n 1u)\nRs s a 10\nV2 c 0 pulse(0 1 0 1n 1n 9n 20n)"
    for analysis in ("tran 1u 4u", "tran 2n 4u 0 2n", "tran 1u 4u 0 1u"):
        time, _ = simulate(deck, analysis)
        assert np.diff(time).max() < 1e-9


def test_the_result_stays_right_after_ngspice_drops_a_sources_corners(simulate):
    text = netlist("echoes")
    side = float(re.search(r"Ipace1 .*?pulse\(\S+ \S+ \S+ (\S+)", text)[1])
    # A corner of the deck's own, a hair before one of the netlist's. The hair grows with the maximum step.
    deck = f"{text}V2 c 0 pwl(0 0 {5 * side - 1e-14!r} 1)\n"
    assert clock_error(simulate, deck, model("echoes"), 1e-6, 10, 20e-9, "0 1m") < 0.01


def test_the_header_gives_the_step_up_to_which_cancelling_terms_stay_passive(simulate):
    """A reflection of 0.5, and two large terms that cancel: one is delayed by a line, and one by an all-pass."""
    delay, order = 1e-9, np.arange(9)
    pade = [math.comb(8, k) / math.perm(16, k) for k in order]
    corner = 2.5e9
    above, below = np.polynomial.Polynomial(pade * (-1.0) ** order), np.polynomial.Polynomial(pade)
    low_pass = np.polynomial.Polynomial.fromroots(corner * delay * np.exp(1j * np.pi * np.array([5, 7, 9, 11]) / 8))
    roots = np.append(below.roots(), low_pass.roots())
    roots = roots[roots.imag > 0]
    prompt = above(roots) / (below * low_pass).deriv()(roots)
    late = np.where(abs(low_pass(roots)) < 1e-6, -1 / low_pass.deriv()(roots), 0)
    residues = 8 * low_pass(0).real / delay * np.array([prompt, late])
    cancelling = RationalModel(
        poles=roots / delay,
        residues=residues,
        rows=[0, 0],
        columns=[0, 0],
        delays=[0, delay],
        constant=[[0.5]],
        z0=[50],
    )
    assert abs(cancelling.response(F / 5)).max() < 0.6
    text, step = NetlistForm().text(cancelling, "dut", (), load_registry()), passive_step(cancelling)
    assert f"a step above {step * 1e12:.0f} ps" in text.replace("\n* ", " ")

    def ripple(step):
        deck = f"{text}X1 b 0 dut\nI1 0 b pwl(0 0 20n 1m)\n.option reltol=0.5"
        time, volts = simulate(deck, f"tran {step} 300n 0 {step}")
        return np.ptp(volts[time > 250e-9])

    assert ripple(step) < 1e-6 and ripple(5 * step) > 1e-3
    assert passive_step(model("echoes")) == np.inf


def test_two_instances_in_series_are_their_cascade(simulate):
    class Twice:
        z0 = model("echoes").z0

        def response(self, f):
            once = model("echoes").network(f)
            return (once**once).s

    deck = netlist("echoes", instances=(("a", "m"), ("m", "b")))
    assert clock_error(simulate, deck, Twice(), 1e-6, 25, 20e-9) < 3e-3


@pytest.mark.parametrize("pins", ["common", "per-port"])
@pytest.mark.parametrize(
    ("name", "dialect", "ground"),
    [
        ("long", "spice", "Lr r 0 1n\nIr 0 r pulse(0 20m 0.5n 100p 100p 1n 2n)"),
        ("long", "spice-50ohm", "Lr r 0 5n\nIr 0 r pulse(0 20m 0.5n 100p 100p 1n 2n)"),
        ("long", "spice", "Vr r 0 sin(400 50 100meg)"),
        ("short", "spice", "Rr r 0 1meg\nIr 0 r pulse(0 10u 0.5n 100p 100p 1n 2n)"),
    ],
    ids=["1 nH", "5 nH", "400 V", "1 Mohm"],
)
def test_the_reference_may_stand_anywhere(simulate, name, dialect, ground, pins):
    def bench(reference):
        circuit = f"V1 s {reference} pwl(0 0 0.1n 0 0.3n 1)\nRs s a 50\nRb b {reference} 50\n"
        return netlist(name, dialect, pins, reference=reference) + circuit

    quiet = simulate(bench("0"), "tran 5p 4n")
    time, volts, reference = simulate(bench("r") + ground, "tran 5p 4n", "v(b,r) v(r)")
    assert np.ptp(reference) > 0.1 and volts[-1] > 0.45
    assert abs(volts - np.interp(time, *quiet)).max() < 2e-3


@pytest.mark.parametrize("name", ["long", "short"])
def test_no_current_passes_from_the_pins_to_ground(simulate, name):
    deck = netlist(name, reference="r") + "V1 r 0 dc 100 ac 1\nVs a r dc 1 ac 1\nRb b r 50"
    assert abs(simulate(deck, "op", "i(V1)")[1]).max() < 1e-14
    assert abs(simulate(deck, "ac dec 2 1 10g", "i(V1)")[1:]).max() < 1e-14


@pytest.mark.parametrize("pins", ["common", "per-port"])
@pytest.mark.parametrize("dialect", ["spice", "spice-50ohm", "hspice"])
def test_a_cmos_driver_sees_an_ideal_line_in_the_model_of_one(simulate, dialect, pins):
    """The model's one pole rounds its edges, so the areas between the two waveforms are compared."""
    time, volts = simulate(netlist("echoes", dialect, pins, reference="r") + INVERTER, "tran 5p 6n", "v(b,r)")
    ideal = "T1 a r b r z0=100 td=1.01n rel=1e9\n"
    assert time[-1] == pytest.approx(6e-9) and volts.max() > 1.8
    gap = abs(volts - np.interp(time, *simulate(ideal + INVERTER, "tran 5p 6n", "v(b,r)")))
    assert np.trapezoid(gap, time) / time[-1] < 0.03


@pytest.mark.parametrize("pins", ["common", "per-port"])
@pytest.mark.parametrize(
    ("name", "dialect", "ohms"),
    [
        ("long", "spice", 50),
        ("long", "spice", 0.01),
        ("long", "xyce", 50),
        ("short", "spice", 1e4),
        ("rail", "spice", 1e-3),
    ],
)
def test_the_only_noise_is_that_of_the_decks_own_resistors(simulate, name, dialect, ohms, pins):
    deck = netlist(name, dialect, pins) + f"Ra a 0 {ohms}\nRb b 0 {ohms}\nI1 0 b dc 0 ac 1"
    f, density = simulate(deck, "noise v(b) I1 dec 1 1k 1g\nsetplot noise1", "onoise_spectrum")
    s, z0, one = model(name).response(f), model(name).z0[0], np.eye(2)
    impedance = z0 * (one + s) @ np.linalg.inv(one - s + (one + s) * z0 / ohms)
    expected = np.sqrt(4 * BOLTZMANN * KELVIN / ohms) * np.linalg.norm(impedance[:, 1], axis=1)
    assert density == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", ["long", "short", "rail"])
def test_a_dc_sweep_and_a_biased_transient_hold_the_models_dc_gain(simulate, name):
    z0, gain = model(name).z0[0], model(name).response(0)[0, 1, 0].real / 2
    deck = netlist(name) + f"V1 s 0 3.3\nRs s a {z0}\nRb b 0 {z0}"
    source, volts = simulate(deck, "dc V1 -12 12 3")
    assert volts == pytest.approx(gain * source, abs=1e-9)
    assert simulate(deck, "tran 1n 100n")[1] == pytest.approx(gain * 3.3, abs=1e-7)


def test_a_rail_droops_by_its_resistance_and_inductance(simulate):
    deck = netlist("rail", pins="per-port") + "V1 a 0 0.8\nI1 b 0 pwl(0 0 1u 0 2u 20)"
    time, volts = simulate(deck, "tran 50n 4u")
    assert np.interp([0.9e-6, 1.5e-6, 4e-6], time, volts) == pytest.approx([0.8, 0.779, 0.76], abs=5e-4)


@pytest.mark.parametrize("ohms", [1e4, 1e7])
def test_the_leaks_keep_an_ideal_series_capacitor_open_and_lossless(simulate, ohms):
    pole = 1 / (100 * 1e-12)
    capacitor = RationalModel.from_poles([-pole], [pole * np.array([[1, -1], [-1, 1]])], [[0, 1], [1, 0]])
    text = NetlistForm().text(capacitor, "dut", (), load_registry())
    deck = f"{text}X1 a b 0 dut\nV1 a 0 dc 1 ac 1\nRb b 0 {ohms}"
    assert abs(simulate(deck, "op")[1]) < ohms / 1e13
    _, real, imaginary = simulate(deck, "ac lin 1 1meg 1meg")
    impedance = ohms * (1 / (real + 1j * imaginary) - 1)
    assert -impedance.imag > 1e6 * abs(impedance.real)


@pytest.fixture(scope="module")
def decks(shared):
    """A judge that shares no code with spbridge."""
    found = importlib.util.spec_from_file_location("decks", shared / "tools" / "decks.py")
    module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module


@pytest.mark.parametrize("name", ["via_through_hole_hfss.s2p", "sma_launch_back_to_back_measured.s2p"])
def test_short_real_channels_pass_the_judges_decks(decks, channels, program, tmp_path, monkeypatch, name):
    monkeypatch.setenv("OMP_THREAD_LIMIT", "1")
    spbridge.fit(channels / name).write(tmp_path / "model.sp")
    assert not decks.failed(decks.judge(tmp_path / "model.sp", program))


@pytest.fixture(scope="module")
def backplane(channels):
    return spbridge.fit(channels / "backplane_te_whisper_42in_thru.s4p").netlist("dut")


def test_a_100_khz_edge_charges_the_open_backplane_without_overshoot(simulate, backplane):
    """The first edge only: benchmarks/decks.py runs four periods."""
    circuit = "X1 a b c d 0 dut\nRc c 0 50\nRd d 0 50\nRs s a 1k\nV1 s 0 pulse(0 3.3 0 100n 100n 4.9u 10u)\n"
    volts = simulate(backplane + circuit, "tran 100n 1.5u 0 100n")[1]
    final = simulate(backplane + circuit, "dc V1 3.3 3.3 1")[1, 0]
    assert 3.2 < final < 3.301
    assert volts.min() > -1e-3 and final - 0.03 < volts.max() < final + 3e-3
