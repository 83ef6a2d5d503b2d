"""Checked samples at real reference impedances, and the algebra that changes or joins them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from skrf import Frequency, Network
from skrf.network import renormalize_s

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.pairs import from_modes
from spbridge.notices import warn


@dataclass(frozen=True)
class Sweep:
    """Finite S-parameters on rising frequencies, with one real reference a port."""

    f: FloatArray
    s: ComplexArray
    z0: FloatArray

    @property
    def ports(self) -> int:
        return len(self.z0)

    @property
    def band_pass(self) -> bool:
        """Whether the data start so far above DC that anything below them is a guess."""
        return bool(self.f[0] > 0.1 * self.f[-1])

    @property
    def over_decades(self) -> bool:
        """Whether the samples crowd at the bottom of the band, as a log sweep's do."""
        return bool(np.mean(self.f < 0.02 * self.f[-1]) >= 0.25)

    def network(self, name: str | None = None) -> Network:
        return make_network(self.f, self.s, self.z0, name)


def make_network(f: ArrayLike, s: ComplexArray, z0: ArrayLike = 50.0, name: str | None = None) -> Network:
    """A Network from frequencies in Hz. `z0` is one value, one a port, or shaped (frequency, port)."""
    references = np.broadcast_to(z0, s.shape[:2]).astype(complex)
    return Network(frequency=Frequency.from_f(f, unit="Hz"), s=s, z0=references, name=name)


def as_sweep(network: Network) -> Sweep:
    """Check a Network. Complex or frequency-dependent references are changed to 50 ohm."""
    if not isinstance(network, Network):
        raise SpbridgeError(f"expected a skrf.Network, not a {type(network).__name__}.")
    label = network.name or "the network"
    f = np.asarray(network.f, float)
    if not len(f):
        raise SpbridgeError(f"{label} has no frequencies.")
    s, z0 = np.asarray(network.s, complex), np.asarray(network.z0, complex)
    if not (np.isfinite(f).all() and f[0] >= 0 and (np.diff(f) > 0).all()):
        raise SpbridgeError(f"{label} must have rising frequencies, none of them negative.")
    if not (abs(s) < 1e9).all():
        raise SpbridgeError(f"{label} has S-parameters that are not finite, or above 1e9.")
    if not (np.isfinite(z0).all() and (z0.real > 0).all()):
        raise SpbridgeError(f"{label} must have reference impedances above 0 ohm.")
    if np.allclose(z0, z0[0].real):
        return Sweep(f, s, z0[0].real.copy())
    warn(f"{label} has complex or frequency-dependent references, so it is renormalised to 50 ohm.")
    return Sweep(f, renormalize_s(s, z0, 50.0, "power", network.s_def), np.full(s.shape[1], 50.0))


def renormalize(s: ComplexArray, old: ArrayLike, new: ArrayLike) -> ComplexArray:
    """S-parameters at other real references. Opens and shorts are safe, as no Z matrix is formed."""
    ports = s.shape[-1]
    before, after = (np.broadcast_to(np.asarray(z0, float), ports) for z0 in (old, new))
    if np.array_equal(before, after):
        return s
    step = (after - before) / (after + before)
    gain = (after + before) / (2 * np.sqrt(after * before))
    incident = np.eye(ports) - step[:, None] * s
    outgoing = s - np.diag(step)
    return gain[:, None] * np.linalg.solve(incident.mT, outgoing.mT).mT / gain


def connect(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Join the far ports of `first` to the near ports of `second`.

    Odd ports are near and even ports far, in both and in the result. The joined ports share a reference.
    """
    first, second = np.broadcast_arrays(first, second)
    if first.shape[-1] == 4 and (joined := _connect_mirrored(first, second)) is not None:
        return joined
    near, far = slice(0, None, 2), slice(1, None, 2)
    a11, a12, a21, a22 = (first[..., i, j] for i in (near, far) for j in (near, far))
    b11, b12, b21, b22 = (second[..., i, j] for i in (near, far) for j in (near, far))
    echo = undo_loop(np.eye(a11.shape[-1]) - a22 @ b11)
    from_near, from_far = echo @ a21, echo @ a22 @ b12
    joined = np.empty(first.shape, complex)
    joined[..., near, near] = a11 + a12 @ b11 @ from_near
    joined[..., near, far] = a12 @ (b12 + b11 @ from_far)
    joined[..., far, near] = b21 @ from_near
    joined[..., far, far] = b22 + b21 @ from_far
    return joined


def undo_loop(loop: ComplexArray) -> ComplexArray:
    """The inverse of I less a loop's gain. Two opens that face each other, as series capacitors do at DC, trap a wave
    that no port can see.
    """
    trapped = abs(np.linalg.det(loop)) < 1e-12
    echo = np.empty_like(loop)
    echo[~trapped] = np.linalg.inv(loop[~trapped])
    echo[trapped] = np.linalg.pinv(loop[trapped], rcond=1e-12)
    return echo


def _connect_mirrored(first: ComplexArray, second: ComplexArray) -> ComplexArray | None:
    """Two mirror-symmetric pairs, mode by mode, which is several times quicker. None for any others."""
    modes = []
    for s in (first, second):
        entries = np.moveaxis(s.reshape(*s.shape[:-2], 2, 2, 2, 2), (-4, -2, -3, -1), range(4))
        if max(abs(entries[0, k] - entries[1, 1 - k]).max() for k in (0, 1)) > 1e-14:
            return None
        modes.append(np.stack([entries[0, 0] + entries[0, 1], entries[0, 0] - entries[0, 1]], axis=2))
    ((a11, a12), (a21, a22)), ((b11, b12), (b21, b22)) = modes
    if abs(loop := 1 - a22 * b11).min() < 1e-6:
        return None
    from_near, from_far = a21 / loop, b12 / loop
    joined = np.array([[a11 + a12 * b11 * from_near, a12 * from_far], [b21 * from_near, b22 + b21 * a22 * from_far]])
    return from_modes(*np.moveaxis(joined, (0, 1), (-2, -1)))


def largest_singular_values(s: ComplexArray) -> FloatArray:
    """Each matrix's gain: a network is passive where this is at most 1."""
    if s.shape[-1] == 1:
        return abs(s[:, 0, 0])
    if s.shape[-1] == 2:
        power = s.real**2 + s.imag**2
        left, right = power[:, 0, 0] + power[:, 1, 0], power[:, 0, 1] + power[:, 1, 1]
        cross = s[:, 0, 0].conj() * s[:, 0, 1] + s[:, 1, 0].conj() * s[:, 1, 1]
        return np.sqrt((left + right) / 2 + np.hypot((left - right) / 2, abs(cross)))
    return np.sqrt(abs(np.linalg.eigvalsh(s.conj().mT @ s)[:, -1]))


def limit_gain(s: ComplexArray, ceiling: FloatArray | float = 1.0) -> ComplexArray:
    """The nearest matrices whose singular values are at most `ceiling`: at 1, the nearest passive ones."""
    ceilings = np.broadcast_to(ceiling, len(s))
    active = largest_singular_values(s) > ceilings * (1 + 1e-12)
    if not active.any():
        return s
    u, values, vh = np.linalg.svd(s[active])
    limited = s.copy()
    limited[active] = (u * np.minimum(values, ceilings[active, None])[:, None, :]) @ vh
    return limited


def worst_rms(error: ComplexArray) -> float:
    """The worst element's RMS over frequency: what `rmse` means everywhere."""
    return float(np.sqrt((error.real**2 + error.imag**2).mean(axis=0).max()))
