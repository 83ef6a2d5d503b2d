"""How the waves that leave each signal via come back, scattered by the other barrels between the same two planes."""

import numpy as np
from scipy.special import ive, kv

from spbridge.arrays import ComplexArray
from spbridge.drilling import Via
from spbridge_via.barrel import Media, Waves

_TURNS = np.array([0, 1, -1])


def echoes(via: Via, waves: Waves, media: Media, decay: ComplexArray, weights: ComplexArray) -> ComplexArray:
    """The incident wave at each signal for an outgoing one at each, shaped (frequency, mode, signal, signal).

    Every barrel scatters as a dipole, and a return as a monopole too. Graf's theorem carries waves between them.
    """
    signals = len(via.signals)
    found = np.zeros((*decay.shape, signals, signals), complex)
    skin = media.copper[:, None] * waves.squares / (weights * decay)
    for between in (True, False):
        centres, which = np.array(via.signals + via.returns * between), waves.between == between
        if len(centres) > 1 and which.any():
            found[:, which] = _among(centres, signals, via.barrel, decay[:, which], skin[:, which])
    return found


def _among(centres: ComplexArray, signals: int, radius: float, decay: ComplexArray, skin: ComplexArray) -> ComplexArray:
    turns, post = np.repeat(_TURNS, len(centres)), np.tile(np.arange(len(centres)), len(_TURNS))
    apart, order = centres[post, None] - centres[post], turns - turns[:, None]
    distances, which = np.unique(abs(apart).round(9), return_inverse=True)
    x = decay[..., None] * np.where(distances > 0, distances, 1.0)
    first, second = kv(0, x), kv(1, x)
    bessels = np.stack([first, second, first + 2 * second / x], axis=-1) * (distances > 0)[:, None]
    carried = bessels[..., which, abs(order)] * ((-1.0) ** turns[:, None] * np.exp(1j * order * np.angle(apart)))
    x = decay * radius
    (i0, i1), (k0, k1) = (ive(n, x) * np.exp(x.real) for n in (0, 1)), (kv(n, x) for n in (0, 1))
    strengths = np.where(turns[signals:] == 0, ((i0 - skin * i1) / (k0 + skin * k1))[..., None], (i1 / k1)[..., None])
    own, rest = slice(signals), slice(signals, None)
    bounced = strengths[..., None] * carried[..., rest, :]
    scattered = np.linalg.solve(np.eye(len(turns) - signals) + bounced[..., rest], bounced[..., own])
    return carried[..., own, own] - carried[..., own, rest] @ scattered
