import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import spbridge
from closed_forms import line, network, series
from spbridge import fit
from spbridge.netlist import spice_subcircuit, synthesize
from spbridge.plugin import AcJob, load_registry
from spbridge.rational import RationalModel

F = np.linspace(0, 20e9, 401)


@pytest.fixture(scope="module")
def delayed():
    return fit(line(F, 4e-9, 60, 0.5, z0=(50, 25)))


def ac(netlist, name, z0, f):
    job = AcJob(netlist=netlist, name=name, z0=z0, frequencies=f, timeout=60)
    return load_registry().simulators["ngspice"].scattering(job)


def resistance(ngspice, tmp_path, result, far_end):
    """From port 1 to ground at the operating point, with port 2 on the given node."""
    control = ".control\nop\nset numdgt=12\nprint i(V1)\nquit\n.endc\n.end\n"
    deck = f"op\n{result.netlist('dut')}V1 a 0 1\nX1 a {far_end} 0 dut\n{control}"
    (tmp_path / "op.cir").write_text(deck)
    run = subprocess.run([ngspice, "-b", "op.cir"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not re.search("singular|gmin|error", run.stdout + run.stderr, re.IGNORECASE)
    return -1 / float(re.search(r"i\(v1\) = (\S+)", run.stdout)[1])


def test_the_netlist_keeps_to_the_portable_subset(delayed):
    text = delayed.netlist("dut")
    assert max(map(len, text.splitlines())) <= 80
    cards = [card.split() for card in text.replace("\n+", "").splitlines() if card[0] != "*"]
    assert (cards[0], cards[-1]) == ([".subckt", "dut", "p1", "p2", "ref"], [".ends", "dut"])
    assert {card[0][0] for card in cards[1:-1]} == set("RCGTI")
    values = [float(card[-1].removeprefix("td=")) for card in cards[1:-1] if card[0][0] != "I"]
    assert np.isfinite(values).all()
    assert min(float(card[3]) for card in cards if card[0][0] == "R") >= 1
    grounded = {card[1] for card in cards if card[0][0] == "R" and card[2] in ("0", "ref")}
    assert {node for card in cards[1:-1] if card[0][0] == "G" for node in card[1:5]} <= grounded | {"0", "ref"}


@pytest.mark.parametrize("pins", ["common", "per-port"])
def test_a_circuit_holds_only_the_kinds_that_exporters_know(delayed, pins):
    assert {element.kind for element in synthesize(delayed.model, reference_pins=pins).elements} == set("RCGT")


@pytest.mark.parametrize("seed", range(6))
def test_ngspice_reproduces_a_random_model_in_any_modes(ngspice, seed):
    random = np.random.default_rng(seed)
    poles = 1e10 * np.append(-random.uniform(0.1, 1, 3) + 1j * random.uniform(1, 9, 3), -1)
    rows, columns = random.integers(0, 5, (2, 40))
    terms = np.unique(np.column_stack([rows, columns, random.choice([0, 3, 4, 7, 8, 15, 30], 40)]), axis=0)
    model = RationalModel(
        poles=poles,
        residues=2e8 * (random.normal(size=(len(terms), 4)) + 1j * random.normal(size=(len(terms), 4)) * [1, 1, 1, 0]),
        rows=terms[:, 0],
        columns=terms[:, 1],
        delays=terms[:, 2] * 1e-10,
        constant=random.normal(0, 0.1, (5, 5)),
        z0=10 ** random.uniform(-2, 2, 5),
        pairs=random.permutation(5)[: 2 * (seed % 3)].reshape(-1, 2),
    )
    circuit = synthesize(model, quiet_lines=seed < 4)
    assert abs(ac(spice_subcircuit(circuit, "dut"), "dut", model.z0, F[::10]) - model.response(F[::10])).max() < 1e-9
    assert min(element.delay for element in circuit.elements if element.kind == "T") > 2.99e-10


def test_pairs_that_convert_no_modes_need_half_the_elements(delayed):
    line_ = delayed.model
    differential = RationalModel(
        poles=line_.poles,
        residues=np.vstack([line_.residues * sign / 2 for sign in (1, -1, -1, 1)]),
        rows=np.concatenate([line_.rows + shift for shift in (0, 0, 2, 2)]),
        columns=np.concatenate([line_.columns + shift for shift in (0, 2, 0, 2)]),
        delays=np.tile(line_.delays, 4),
        constant=np.kron([[0.5, -0.5], [-0.5, 0.5]], line_.constant),
        z0=np.full(4, 50),
    )
    paired = replace(differential, pairs=[(0, 2), (1, 3)])
    assert len(synthesize(paired).elements) < 0.6 * len(synthesize(differential).elements)


@pytest.mark.parametrize("dialect", ["spice", "spice-50ohm", "ngspice", "ltspice", "xyce", "hspice"])
def test_ngspice_reproduces_a_model_with_delays_and_unequal_references(ngspice, delayed, dialect):
    assert (
        abs(ac(delayed.netlist("dut", dialect=dialect), "dut", delayed.model.z0, F) - delayed.model.response(F)).max()
        < 1e-9
    )


def test_a_high_q_resonator_with_nearly_cancelling_residues_survives(ngspice):
    pole = 2 * np.pi * (-1e4 + 5e9j)
    model = RationalModel.from_poles([pole, pole * (1 + 1e-9)], [[[1e7 + 3e6j]], [[-1e7 - 3e6j]]], [[0.1]])
    f = np.linspace(5e9 - 1e5, 5e9 + 1e5, 101)
    assert np.ptp(abs(model.response(f))) > 0.01
    assert abs(ac(spice_subcircuit(synthesize(model), "dut"), "dut", model.z0, f) - model.response(f)).max() < 1e-6


def test_the_operating_point_gives_a_lone_dc_rows_resistance(ngspice, tmp_path):
    f = np.append(0, np.linspace(1e9, 10e9, 91))
    data = series(f, 0.35 + 2 * np.sqrt(2j * f / 1e9) + 2j * np.pi * f * 1e-9)
    assert resistance(ngspice, tmp_path, fit(data), "0") == pytest.approx(0.35, rel=0.005)


@pytest.mark.parametrize("farads", [1e-12, 1e-7])
def test_a_series_capacitor_is_open_at_dc_and_leaves_no_node_floating(ngspice, tmp_path, farads):
    data = network(F, np.concatenate([[np.eye(2)], series(F[1:], 1 / (2j * np.pi * F[1:] * farads)).s]))
    result = fit(data)
    assert result.ok
    assert resistance(ngspice, tmp_path, result, "floating") > 1e5
    assert resistance(ngspice, tmp_path, result, "0") > 1e5


@pytest.mark.parametrize("name", ["a\n.control\nshell touch pwned\n.endc", "#shell \\", "gnd", "9 \u00b5" * 60])
def test_a_hostile_name_stays_in_comments(name):
    text = fit(network(F, [[0.5]], name=name)).netlist()
    header, _, body = text.partition("\n.subckt ")
    assert all(line.startswith("* ") and not line.endswith("\\") for line in header.splitlines())
    assert re.fullmatch(r"[A-Za-z]\w* p1 ref", body.splitlines()[0], re.ASCII)
    assert [line for line in body.splitlines() if line[0] not in "RCG"][1:] == [f".ends {body.split()[0]}"]
    assert text.isascii()


@pytest.mark.parametrize(
    "name", ["backplane_fci_70cm_thru.s4p", "pdn_galileo_3v3_siwave.ts", "vectorfit_agilent_e5071b_75ohm.s4p"]
)
def test_the_referee_passes_real_fits(channels, referee, tmp_path, name):
    spbridge.fit(channels / name).write(tmp_path / "model.sp")
    assert referee(tmp_path / "model.sp", channels / name)["passes"]
