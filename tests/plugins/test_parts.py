"""Resistors, capacitors, inductors and ideal lines, against their closed forms."""

import numpy as np
import pytest

import spbridge

F = np.array([1e3, 1e8, 7e9])
S = 2j * np.pi * F
PARTS = [
    ("resistor", {"value": "33 ohm", "esl": "1 nH", "epc": "50 fF"}, 1 / (1 / (33 + S * 1e-9) + S * 50e-15)),
    ("capacitor", {"value": "220 nF", "esl": "0.2 nH", "esr": "30 mohm"}, 1 / (S * 220e-9) + S * 0.2e-9 + 0.03),
    ("inductor", {"value": "10 nH", "esr": "0.2 ohm", "epc": "80 fF"}, 1 / (1 / (0.2 + S * 1e-8) + S * 80e-15)),
]
LINE = {"type": "line", "impedance": "50 ohm", "delay": "0.3 ns"}


@pytest.mark.parametrize(("kind", "keys", "z"), PARTS)
def test_a_part_has_its_impedance_in_each_placement(kind, keys, z):
    series, shunt, across = (
        spbridge.block(kind, frequency=F, placement=place, **keys).s for place in ("series", "shunt", "across")
    )
    assert series[:, 1, 0] == pytest.approx(100 / (100 + z))
    assert shunt[:, 1, 0] == pytest.approx(z / (z + 25))
    assert across[:, 1, 0] - across[:, 1, 2] == pytest.approx(z / (z + 50))
    assert across[:, 1, 0] + across[:, 1, 2] == pytest.approx(np.ones(3))


def test_parts_are_exact_at_dc():
    assert spbridge.block("capacitor", frequency=[0], value="1 nF").s[0].tolist() == [[1, 0], [0, 1]]
    shorted = spbridge.block("inductor", frequency=[0], value="1 nH", placement="shunt")
    assert shorted.s[0].tolist() == [[-1, 0], [0, -1]]


def test_a_line_has_its_loss_and_a_list_of_delays_is_skew():
    lossy = spbridge.block(LINE, frequency=[1e9], loss="0.5 dB")
    assert lossy.s_db[0, 1, 0] == pytest.approx(-0.5, rel=0.04)
    pair = spbridge.block(LINE | {"delay": ["100 ps", "110 ps"]}, frequency=F).s
    assert abs(pair[:, 1, 0] - pair[:, 3, 2]) / 2 == pytest.approx(np.sin(np.pi * F * 10e-12))


@pytest.mark.parametrize("farads", [100e-12, 1e-9, 220e-9])
def test_an_ac_coupled_pair_has_a_judged_tdr_and_a_netlist_that_blocks_dc(ngspice, tmp_path, farads):
    pair = LINE | {"delay": ["0.3 ns", "0.3 ns"]}
    blocks = {"a": pair, "c": {"type": "capacitor", "value": farads}, "b": pair}
    result = spbridge.build({"frequency": {"stop": "10 GHz"}, "blocks": blocks, "tdr": {"duration": "3 ns"}}, tmp_path)
    assert result.ok and result.summary()["tdr"]["judged"] and result.network.nports == 4
    late = result.tdr.time > 1.2e-9
    droop = np.exp(-(result.tdr.time[late] - 0.75e-9) / (100 * farads))
    assert result.tdr.transmission[late] == pytest.approx(droop, abs=0.006)
    corner = 1 / (2 * np.pi * 100 * farads)
    through = abs(result.fit.model.response([0, corner])[:, 1, 0])
    assert through[0] < 1e-6 and through[1] == pytest.approx(0.5**0.5, rel=0.02)
