"""The two fixtures in a 2x-thru (IEEE 370), for one mode. Each runs from its connector to the device.

What a connector reflects before the wave reaches the middle is its own fixture's. The rest follows from the thru.
Where the measurement's own fixture reflects otherwise, a stepped line is fitted to both, and corrects the difference.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.measurement.gating import Gate, gated, levels
from spbridge.network.reference import connect

# A fixture that differs from the 2x-thru by less than this, RMS, is taken to be the same.
_ALIKE = 0.002
_MOST_SEGMENTS, _ROUNDS = 400, 12
# How far the two drifts may differ from what the losses suggest: both alike, and each by itself.
_PRIOR, _LEAST_DOUBT = 0.5**2 + 0.2**2 * np.eye(2), 1e-5

Fitter = Callable[[ComplexArray], ComplexArray]


class Line(NamedTuple):
    """The 2x-thru as a uniform line: its delay, and its losses in nepers at 1 Hz, as the root of f and as f."""

    delay: float
    skin: float
    dielectric: float
    top: float

    def exponent(self, f: FloatArray) -> ComplexArray:
        """With the phase that makes each loss causal."""
        s = 2j * np.pi * f
        relaxing = -self.dielectric / np.pi**2 * np.log(np.where(f > 0, s, 1) / (np.pi * self.top))
        return s * (self.delay + relaxing) + self.skin * np.sqrt(s / np.pi)

    def drifts(self, f: FloatArray) -> ComplexArray:
        """The share by which each loss moves its impedance, shaped (2, frequency). Both level off towards DC."""
        s = 2j * np.pi * f + 0.1 / self.delay
        skin, dielectric = self.skin / np.sqrt(np.pi * s), self.dielectric / np.pi**2 * np.log(s / (np.pi * self.top))
        return np.array([skin, dielectric]) / self.delay


class Halves(NamedTuple):
    """`ohms` is the impedance at the 2x-thru's middle, less its drift. `found` has the measured fixtures'."""

    left: ComplexArray
    right: ComplexArray
    ohms: float
    found: tuple[float, float]


def uniform_line(f: FloatArray, thru: ComplexArray) -> Line:
    size, through = abs(thru[:, 1, 0]), thru[:, 1, 0]
    absorbed = -np.log(np.maximum(size, 1e-9)) + np.log(np.maximum(1 - abs(thru[:, 0, 0] * thru[:, 1, 1]), 1e-3)) / 2
    terms = np.column_stack([np.sqrt(f / f[-1]), f / f[-1]]) * size[:, None]
    skin, dielectric = np.linalg.lstsq(terms, absorbed * size)[0].clip(0) / [f[-1] ** 0.5, f[-1]]
    lossy = Line(1 / f[-1], skin, dielectric, f[-1])
    phase = -np.unwrap(np.angle(through)) - lossy.exponent(f).imag
    return lossy._replace(delay=float((size**2 * f) @ phase / ((size**2 * f) @ f) / (2 * np.pi) + lossy.delay))


def halves(
    f: FloatArray, thru: ComplexArray, z0: float, measured: ComplexArray | None = None, *, varied: bool = False
) -> Halves:
    """From two-ports on even steps from DC. If `varied`, by other choices that are as good, to see what they move."""
    line = uniform_line(f, thru)
    room = line.delay * f[-1]
    gate = Gate(line.delay, min(max(room / 12, 0.25), 1.5) / f[-1])
    shape = 1 + _drift(f, thru, line, gate) * (0.8 if varied else 1)
    gate = Gate(gate.time - min(0.15 * gate.time, 0.7 / f[-1]), 0.7 * gate.edge, 26) if varied else gate
    # A lossy line's slow drift in impedance belongs to its start, however late it comes.
    entering, echo = (shape - 1) / (shape + 1), np.exp(-2 * line.exponent(f))
    early = [gated(f, thru[:, end, end] - entering * (1 - echo) / (1 - entering**2 * echo), gate) for end in (0, 1)]
    outer = [own + entering for own in early]
    through = (thru[:, 1, 0] + thru[:, 0, 1]) / 2
    # The thru gives only the product of the two through paths. A half that reflects more also passes less, and later.
    stepped_for, ratio = _stepped_fitter(f, line), np.ones(len(f), complex)
    if _differs(outer[0] - outer[1]):
        ratio = stepped_for(early[0])[:, 1, 0] / stepped_for(early[1])[:, 1, 0]
    shares = _root(ratio), 1 / _root(ratio)
    inner = [(thru[:, 1 - end, 1 - end] - outer[1 - end]) / through * shares[end] ** 2 for end in (0, 1)]
    passing = _root(through * (1 - inner[0] * inner[1]))
    middle = float(np.mean([own[0].real for own in early]))
    sides, found = [], []
    for end in (0, 1):
        side, level = _two_port(outer[end], passing * shares[end], inner[end]), middle
        if measured is not None:
            # The device may start right at the middle, so this gate must close before that.
            sooner = Gate(max(line.delay - 2.5 * gate.edge - 0.5 / f[-1], line.delay / 2), gate.edge, gate.order)
            sooner = sooner._replace(time=sooner.time * gate.time / line.delay)
            change = gated(f, measured[:, end, end] - thru[:, end, end], sooner)
            if _differs(change):
                side, level = _corrected(side, early[end], change, stepped_for), middle + float(change[0].real)
        found.append(z0 * (1 + level) / (1 - level))
        step = (z0 - found[-1] * shape) / (z0 + found[-1] * shape)
        sides.append(connect(side, _two_port(step, np.sqrt(1 - step**2), -step)))
    return Halves(sides[0], sides[1], z0 * (1 + middle) / (1 - middle), (found[0], found[1]))


def _drift(f: FloatArray, thru: ComplexArray, line: Line, gate: Gate) -> ComplexArray:
    """The share by which the line's impedance moves with frequency: as its losses suggest, and its TDR bears out.

    The two ends' TDRs pass the same places in opposite order, so in their mean rise only the drift is left.
    """
    spans = line.delay * np.linspace(0.1, 0.5, 9)

    def rises(response: ComplexArray) -> FloatArray:
        after, before = np.split(levels(f, response, gate, line.delay + np.append(spans, -spans)), 2)
        return after - before

    drifts, seen = line.drifts(f), rises((thru[:, 0, 0] + thru[:, 1, 1]) / 2)
    expected = np.column_stack([rises(own / 2 * (1 - np.exp(-2 * line.exponent(f)))) for own in drifts])
    # A simulator's ideal line has loss, but no drift.
    if np.linalg.norm(seen) < 0.05 * np.linalg.norm(expected.sum(axis=1)):
        return np.zeros(len(f), complex)
    doubt = max(float(np.std(seen - expected @ np.linalg.lstsq(expected, seen)[0])) * 3, _LEAST_DOUBT)
    gains = _PRIOR @ expected.T @ np.linalg.inv(expected @ _PRIOR @ expected.T + doubt**2 * np.eye(len(spans)))
    return (1 + gains @ (seen - expected.sum(axis=1))).clip(0, 2) @ drifts


def _differs(change: ComplexArray) -> bool:
    return bool(np.sqrt(np.mean(abs(change[: len(change) * 3 // 4]) ** 2)) > _ALIKE)


def _root(square: ComplexArray) -> ComplexArray:
    return np.sqrt(abs(square)) * np.exp(0.5j * np.unwrap(np.angle(square)))


def _two_port(near: ComplexArray, through: ComplexArray, far: ComplexArray) -> ComplexArray:
    return np.stack([near, through, through, far], axis=-1).reshape(-1, 2, 2)


def _stepped_fitter(f: FloatArray, line: Line) -> Fitter:
    """It gives the two-port of a stepped line, half as long as `line`, that has a given reflection."""
    count = min(int(3 * line.delay * f[-1]) + 2, _MOST_SEGMENTS)
    # Both reflections end within the line's delay, so a few frequencies hold all of them.
    some = slice(None, None, max(len(f) // (4 * count), 1))
    passing = np.exp(-line.exponent(f) / (2 * count))
    echoes = passing[some, None] ** (2 * np.arange(count))
    solve = np.linalg.pinv(np.vstack([echoes.real, echoes.imag]), rcond=0.02)

    def stepped_for(reflection: ComplexArray) -> ComplexArray:
        steps = np.zeros(count)
        for _ in range(_ROUNDS):
            left = reflection[some] - _stepped(steps, passing[some])[:, 0, 0]
            steps = (steps + solve @ np.concatenate([left.real, left.imag])).clip(-0.8, 0.8)
        return _stepped(steps, passing)

    return stepped_for


def _corrected(side: ComplexArray, early: ComplexArray, change: ComplexArray, stepped_for: Fitter) -> ComplexArray:
    before, after = stepped_for(early), stepped_for(early + change)
    through = side[:, 1, 0] * after[:, 1, 0] / before[:, 1, 0]
    return _two_port(side[:, 0, 0] + change, through, side[:, 1, 1] + after[:, 1, 1] - before[:, 1, 1])


def _stepped(steps: FloatArray, passing: ComplexArray) -> ComplexArray:
    """Steps in impedance, as reflection coefficients, each followed by the same length of line."""
    near, through, far = 0 * passing, 1 + 0 * passing, 0 * passing
    for step in steps:
        loop = 1 / (1 - far * step)
        near = near + through**2 * step * loop
        through, far = through * (1 - step**2) ** 0.5 * loop * passing, (far - step) * loop * passing**2
    return _two_port(near, through, far)
