"""Recognising a capacitor, an inductor or a resonator, and what a capacitor does below its first sample."""

from dataclasses import dataclass

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network.reference import Sweep, limit_gain

_MAX_PORTS, _LEAST_SAMPLES = 4, 8
# One resonance takes a reflection once round the Smith chart.
_LONGEST_TRAVEL = 3.5 * np.pi
# In a line both modes turn alike. A part in series or in shunt leaves one of them nearly still.
_STILL_SHARE = 0.3
_MOST_BEND = 0.7
_SIGNIFICANT, _MOST_MISFIT = 5.0, 0.02


def component_modes(sweep: Sweep) -> FloatArray:
    """Orthogonal port combinations that decouple a part: for a symmetric two-port, its even and odd modes."""
    off = sweep.s[: max(_LEAST_SAMPLES, len(sweep.f) // 4)] - np.eye(sweep.ports)
    return np.linalg.eigh((off.conj().mT @ off).real.sum(axis=0))[1]


def is_component(sweep: Sweep) -> bool:
    """Whether this is one lumped part, or one on each of two lanes, and not a line or a channel."""
    travel = _travel(sweep)
    return travel is not None and (_is_one_sided(travel) or capacitor_below_band(sweep) is not None)


@dataclass(frozen=True, eq=False)
class BelowBand:
    """A part from DC up to its first sample, at `start`.

    With x = j f / start, mode k has the impedance `terms[k]` . (1 / x, 1, x) over its reference; or, where `dual`
    says so, that admittance. `first` is the modal S at `start`, which the response meets exactly.
    """

    start: float
    modes: FloatArray
    terms: FloatArray
    dual: FloatArray
    first: ComplexArray

    def response(self, f: FloatArray) -> ComplexArray:
        share = np.append(f / self.start, 1.0)
        x = 1j * np.maximum(share, 1e-30)[:, None]
        z = self.terms[:, 0] / x + self.terms[:, 1] + self.terms[:, 2] * x
        modal = (np.where(self.dual, -1, 1) * (z - 1) / (z + 1))[:, :, None] * np.eye(len(self.modes))
        s = self.modes @ (modal + share[:, None, None] * (self.first - modal[-1]))[:-1] @ self.modes.T
        return limit_gain(np.where(f[:, None, None] > 0, s, s.real))


def capacitor_below_band(sweep: Sweep) -> BelowBand | None:
    """The band below the first sample, if the first samples show a capacitor with no leak. It is open at DC."""
    if sweep.ports > _MAX_PORTS or len(sweep.f) < _LEAST_SAMPLES or sweep.f[0] == 0:
        return None
    count = max(_LEAST_SAMPLES, int(np.searchsorted(sweep.f, 3 * sweep.f[0])))
    first = Sweep(sweep.f[:count], sweep.s[:count], sweep.z0)
    modes = component_modes(first)
    x, modal = first.f / first.f[0], modes.T @ first.s @ modes
    reflections = modal.diagonal(axis1=1, axis2=2).T
    capacitors = [_as_capacitor(x, reflection) for reflection in reflections]
    if capacitors[int(abs(reflections - reflections[:, :1]).max(axis=1).argmax())] is None:
        return None
    each = zip(capacitors, reflections, strict=True)
    chosen = [_as_plain(x, reflection) if terms is None else (terms, False) for terms, reflection in each]
    terms, dual = (np.array(column) for column in zip(*chosen, strict=True))
    below = BelowBand(float(sweep.f[0]), modes, terms, dual, modal[0])
    if abs(below.response(first.f[:2]) - first.s[:2]).max() > 5 * _MOST_MISFIT:
        return None
    # A short line's even mode is a capacitor too, but it neither blocks nor stands out.
    blocks = sweep.ports > 1 and x[-1] > 2 and abs(below.response(np.zeros(1)) - np.eye(sweep.ports)).max() < 1e-9
    return below if blocks or ((travel := _travel(sweep)) is not None and _is_one_sided(travel)) else None


def _travel(sweep: Sweep) -> FloatArray | None:
    """How far each mode's reflection moves across the band, or None if this cannot be a lumped part."""
    if sweep.ports > _MAX_PORTS or len(sweep.f) < _LEAST_SAMPLES:
        return None
    modes = component_modes(sweep)
    modal = modes.T @ sweep.s @ modes
    # Samples this far apart step over noise. Echoes then make them jump about, where a part's move smoothly.
    coarse = modal[:: max(1, len(sweep.f) // 32)]
    moves = np.diff(coarse, axis=0)
    travel = abs(moves).sum(axis=0)
    own = travel.diagonal()
    leading = moves[:, own.argmax(), own.argmax()]
    smooth = np.median(abs(np.diff(leading))) < _MOST_BEND * np.median(abs(leading))
    # A step that happens to match an echo's period looks smooth too, but the samples between do not lie near.
    close = np.median(abs(np.diff(modal, axis=0)).max(axis=(1, 2))) < _MOST_MISFIT + np.median(abs(leading))
    decoupled = (travel - np.diag(own)).max() <= _STILL_SHARE * own.max()
    return own if smooth and close and decoupled and own.max() < _LONGEST_TRAVEL else None


def _is_one_sided(travel: FloatArray) -> bool:
    return len(travel) == 1 or bool(np.sort(travel)[len(travel) // 2 - 1] < _STILL_SHARE * travel.max())


def _as_capacitor(x: FloatArray, reflection: ComplexArray) -> FloatArray | None:
    """The terms of a capacitor in series with a resistor and an inductor, if that is what these samples show."""
    z = (1 + reflection) / (1 - reflection + 1e-12)
    weights = abs(1 - reflection) ** 2 / 2  # an error in z, as one in S
    (elastance, inductance, _), spread, misfit = _regress([-1 / x, x, x**3], z.imag, weights)
    loss_misfit = _regress([x**0, 1 / x, 1 / x**2], z.real, weights)[2]
    if elastance <= _SIGNIFICANT * spread[0] or max(misfit, loss_misfit) > _MOST_MISFIT:
        return None
    # Above its self-resonance a capacitor looks like an inductor with skin effect, unless the data are exact.
    below_resonance = 0 < -z.imag[0] < 1.5 * elastance
    exact = max(misfit, loss_misfit) / weights.mean() + np.ptp(z.real) < 1e-3 * elastance
    # A resistor across it adds a resistance that falls as 1 / f^2, where a dielectric's falls as 1 / f.
    (_, leak), leak_spread, leak_misfit = _regress([x**0, 1 / x**2], z.real, weights)
    explains = leak_misfit < 1.5 * loss_misfit + 0.01 * leak * weights.mean()
    leaks = explains and leak > max(_SIGNIFICANT * leak_spread[1], 1e-6 * elastance)
    lossy = z.real[0] - z.real[-1] > 0.3 * elastance + _SIGNIFICANT * loss_misfit / (weights[0] + 1e-300)
    if leaks or lossy or not (below_resonance or exact):
        return None
    return np.array([elastance, max(0.0, float(np.median(z.real))), max(0.0, inductance)])


def _as_plain(x: FloatArray, reflection: ComplexArray) -> tuple[FloatArray, bool]:
    """The terms of a resistor and an inductor in series; or, nearer to an open, their duals."""
    dual = bool(reflection[0].real > 0)
    seen = -reflection if dual else reflection
    z, weights = (1 + seen) / (1 - seen + 1e-12), np.ones(len(x))
    (resistance, _), spread, _ = _regress([x**0, x], z.real, weights)
    # A conductance that noise or dielectric loss could explain is none.
    none = dual and abs(resistance) + max(0, -z.imag[0]) < max(_SIGNIFICANT * spread[0], 0.2 * z.imag[0], 1e-9)
    return np.array([0, 0 if none else max(resistance, 1e-6), max(0.0, float(np.median(z.imag / x)))]), dual


def _regress(terms: list[FloatArray], values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """Least squares: the coefficients, their standard errors, and the RMS weighted residual."""
    matrix = np.column_stack(terms) * weights[:, None]
    inverse = np.linalg.pinv(matrix)
    coefficients = inverse @ (values * weights)
    misfit = float(np.linalg.norm(matrix @ coefficients - values * weights) / np.sqrt(len(values) - len(terms)))
    return coefficients, misfit * np.linalg.norm(inverse, axis=1), misfit
