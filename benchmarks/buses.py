"""Coupled buses of any width, with 2,000 points."""

import numpy as np
from scipy.linalg import expm
from spbridge_lines.cross_section import CrossSection, solve_modes

import spbridge
from benchmarks.targets import CHANNELS
from spbridge.materials import EPSILON_0, MU_0, permittivity, surface_impedance
from spbridge.network import line_scattering, make_network

POINTS = 2000


def _interleaved(modal, mixing):
    """Each mode's two-port (frequency, mode, 2, 2), spread over the lanes by an orthogonal matrix."""
    s = np.einsum("im,fmab,jm->fiajb", mixing, modal, mixing, optimize=True)
    return s.reshape(len(modal), 2 * len(mixing), -1)


def microstrip_bus(ports, length=0.05, stop=20e9):
    """Lines side by side, each coupled to its neighbours as the 2-D solver couples a pair."""
    f, lanes = np.linspace(0, stop, POINTS), ports // 2
    even, odd = solve_modes(CrossSection(150e-6, 150e-6, 35e-6, 100e-6, None), 3.7)
    coupling, mixing = np.linalg.eigh(np.eye(lanes, k=1) + np.eye(lanes, k=-1))
    metal = np.sqrt(3.3**2 + (even.trace_crowding + even.plane_crowding) ** 2 * surface_impedance(f) ** 2)
    modal = []
    for share in (1 + coupling) / 2:
        vacuum, capacitance, filling = (
            share * getattr(even, name) + (1 - share) * getattr(odd, name)
            for name in ("vacuum_capacitance", "capacitance", "filling")
        )
        series = 2j * np.pi * f * MU_0 / vacuum + metal
        shunt = 2j * np.pi * f * EPSILON_0 * (capacitance + filling * (permittivity(f, 3.7, 0.01) - 3.7))
        modal.append(line_scattering(series * length, shunt * length))
    return make_network(f, _interleaved(np.stack(modal, axis=1), mixing), name=f"microstrip_{ports}")


def mixed_bus(ports, seed=0):
    """Real channels side by side, then mixed at random so that every lane couples to every other."""
    names = ["connector_te_smt_io_4in_thru", "backplane_te_orthogonal_4in_thru", "chip_to_chip_bga_via_12db_thru"]
    step = 10e6
    pairs = [
        spbridge.cascade(spbridge.read_touchstone(CHANNELS / f"{name}.s4p"), stop=step * (POINTS - 1), step=step)
        for name in names
    ]
    s = np.zeros((POINTS, ports, ports), complex)
    for k in range(ports // 4):
        s[:, 4 * k : 4 * k + 4, 4 * k : 4 * k + 4] = pairs[k % len(pairs)].s
    skew = np.random.default_rng(seed).normal(0, 0.3 / ports**0.5, (ports // 2,) * 2)
    mixing = np.kron(expm(skew - skew.T), np.eye(2))
    return make_network(pairs[0].f, mixing @ s @ mixing.T, name=f"mixed_{ports}")
