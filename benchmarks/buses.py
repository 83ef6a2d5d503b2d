"""Coupled buses of any width, with 2,000 points."""

import numpy as np
from scipy.linalg import expm
from skrf.network import s2a

import spbridge
from benchmarks.targets import CHANNELS
from spbridge.network import line_scattering, make_network

POINTS = 2000
# So short a line has B and C in proportion to its length.
SLICE = 1e-5


def _interleaved(modal, mixing):
    """Each mode's two-port (frequency, mode, 2, 2), spread over the lanes by an orthogonal matrix."""
    s = np.einsum("im,fmab,jm->fiajb", mixing, modal, mixing, optimize=True)
    return s.reshape(len(modal), 2 * len(mixing), -1)


def microstrip_bus(ports, length=0.05, stop=20e9):
    """Lines side by side, each coupled to its neighbours as the 2-D solver couples a pair."""
    f, lanes = np.linspace(0, stop, POINTS), ports // 2
    pair = spbridge.block({"type": "microstrip", "length": f"{SLICE} m"}, frequency=f).s
    even, odd = (s2a(pair[:, :2, :2] + sign * pair[:, :2, 2:]) * length / SLICE for sign in (1, -1))
    coupling, mixing = np.linalg.eigh(np.eye(lanes, k=1) + np.eye(lanes, k=-1))
    modes = (share * even + (1 - share) * odd for share in (1 + coupling) / 2)
    modal = [line_scattering(mode[:, 0, 1], mode[:, 1, 0]) for mode in modes]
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
