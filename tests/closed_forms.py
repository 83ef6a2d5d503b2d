"""Networks with textbook answers, made without spbridge."""

import numpy as np
import skrf
from scipy.special import ellipk


def network(f, s, z0=50.0, name="dut"):
    s = np.asarray(s, complex)
    s = np.broadcast_to(s, (len(f), *s.shape[-2:])).copy()
    z0 = np.broadcast_to(z0, s.shape[:2]).astype(complex)
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0, name=name)


def from_abcd(f, a, b, c, d, z0=50.0, name="dut"):
    """Frickey's conversion, for real references."""
    z1, z2 = np.broadcast_to(z0, 2)
    a, b, c, d = (np.broadcast_to(x, len(f)) for x in (a, b, c, d))
    total = a * z2 + b + c * z1 * z2 + d * z1
    through = 2 * np.sqrt(z1 * z2) + 0 * a
    s = np.array([[a * z2 + b - c * z1 * z2 - d * z1, through], [through, -a * z2 + b - c * z1 * z2 + d * z1]])
    return network(f, (s / total).transpose(2, 0, 1), z0, name)


def line(f, delay, impedance=50.0, nepers_at_10ghz=0.0, z0=50.0, name="line"):
    """A line whose loss goes as the root of frequency, with the phase that causality gives it."""
    gamma = 2j * np.pi * f * delay + nepers_at_10ghz * np.sqrt(2j * f / 10e9)
    return from_abcd(
        f, np.cosh(gamma), impedance * np.sinh(gamma), np.sinh(gamma) / impedance, np.cosh(gamma), z0, name
    )


def series(f, impedance):
    return from_abcd(f, 1, impedance, 0, 1)


def bus(lines, lanes, name="bus"):
    """Uncoupled two-ports on the given (near, far) port numbers."""
    s = np.zeros((len(lines[0].f), 2 * len(lines), 2 * len(lines)), complex)
    for one, lane in zip(lines, lanes, strict=True):
        index = np.array(lane) - 1
        s[:, index[:, None], index] = one.s
    return network(lines[0].f, s, name=name)


def coupled_pair(f, delay, even_impedance, odd_impedance, nepers_at_10ghz=0.0, even_delay=None, skew=0.0):
    """Two like lines, 1 to 2 and 3 to 4, with port 2 later by `skew`."""
    even = line(f, even_delay or delay, even_impedance, nepers_at_10ghz).s
    odd = line(f, delay, odd_impedance, nepers_at_10ghz).s
    late = np.exp(-2j * np.pi * np.outer(f, [0, skew, 0, 0]))
    return network(
        f, np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2 * late[:, None] * late[..., None]
    )


def cohn_differential(width, spacing=300e-6, planes=1e-3, dk=4):
    """The differential impedance of a thin stripline pair."""
    k = np.tanh(np.pi * width / (2 * planes)) / np.tanh(np.pi * (width + spacing) / (2 * planes))
    return 2 * 376.7303 / 4 / np.sqrt(dk) * ellipk(1 - k**2) / ellipk(k**2)


def largest_gain(model, top):
    """By brute force: an SVD on dense linear and logarithmic grids."""
    f = np.concatenate([np.linspace(0, 3 * top, 20011), np.geomspace(top * 1e-9, top * 1e5, 4000)])
    return np.linalg.svd(model.response(f), compute_uv=False).max()
