"""A trace where it leaves its pad and crosses the antipad: its static inductance and capacitance.

The pad, the barrel and the planes do not vary round the axis, so each harmonic of the trace's charge and current is
a 2-D problem. The first few are solved. The rest die out too quickly to meet the via, and are those of a plain line.
Lengths are in mm, inductances in mu 0 mm, and capacitances in epsilon 0 mm.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solveh_banded
from scipy.special import j0

from spbridge.arrays import BoolArray, FloatArray
from spbridge.drilling import End, Span, Via
from spbridge_via.rings import Rings, along, middles, product

# The mesh reaches so many heights beyond the antipad: between planes, and on an outer layer.
_REACHES = (5.0, 16.0)
_FEWEST_HARMONICS, _MOST_HARMONICS = 5, 14
# Two necks couple through the antipads if they are within so many of its radii.
_COUPLED = 3.0
# Inductances that the harmonics round one axis cannot give, over the antipad's radius. They are fitted to the 3-D
# solver, on 16 vias with antipads of 27 and 36 mil. The mutual ones are for an inner layer, and for an outer one.
_OWN, _OWN_IF_SHARED, _SHARED_MUTUAL, _ROUND_MUTUAL = 0.012, 0.046, (0.033, 0.056), (0.013, 0.033)
_SIMPSON = np.array([1, 4, 1]) / 6


class Plain(NamedTuple):
    """A plain line's constants, for each mm."""

    inductance: float
    capacitance: float


class Neck(NamedTuple):
    """Two short lines: from the pad to the antipad's rim, and on to `end`, where the trace is a plain line.

    The inductance lacks that of the uniform harmonic, which the barrel's own solution has. That is `radial` / r.
    `mutual` is the inductance to the other end's neck. `added` is what a pair's even and odd mode have besides.
    """

    inductances: tuple[float, float]
    capacitances: tuple[float, float]
    end: float
    radial: float
    mutual: float
    added: tuple[float, float]


def solve_necks(via: Via, lines: Mapping[End, Plain]) -> dict[End, Neck]:
    if len(lines) == 2 and abs(via.ends[0].level - via.ends[1].level) > _COUPLED * via.antipad:
        return {end: solve_necks(via, {end: plain})[end] for end, plain in lines.items()}
    if not lines:
        return {}
    traces = [_Trace(via, end, plain) for end, plain in lines.items()]
    far, crossing = max(trace.far for trace in traces), _Crossing(via, traces)
    inductances, necks = crossing.inductances(), {}
    for number, (trace, (inside, whole)) in enumerate(zip(traces, crossing.capacitances(), strict=True)):
        own = inductances[number, number] + trace.radial * np.log(far / via.antipad)
        plain, inside = trace.plain, max(inside, 0.0)
        inner, mutual = own - plain.inductance * (far - via.antipad), float(inductances[0, -1]) * (len(traces) - 1)
        # Two necks that return in one plane undo each other's detours.
        alone = float(np.clip(1 - 2 * mutual / inner, 0, 1))
        necks[trace.end] = Neck(
            inductances=(inner, plain.inductance * (trace.last - via.antipad)),
            capacitances=(inside, whole - plain.capacitance * (far - trace.last) - inside),
            end=trace.last,
            radial=trace.radial,
            mutual=mutual,
            added=_added(via, alone, outside=trace.space in via.outsides),
        )
    return necks


def _added(via: Via, share: float, *, outside: bool) -> tuple[float, float]:
    """A pair's necks couple through their antipads, and a shared one lengthens the way of their return currents."""
    nearness = min(via.antipad / abs(via.signals[0]), 1.3) if via.signals[0] else 0.0
    own = _OWN + _OWN_IF_SHARED * via.shared_antipad
    mutual = _SHARED_MUTUAL[outside] * nearness if via.shared_antipad else _ROUND_MUTUAL[outside] * nearness**2.5
    return share * via.antipad * (own + mutual), share * via.antipad * (own - mutual)


class _Trace:
    """One trace in its space between planes, or beyond them."""

    def __init__(self, via: Via, end: End, plain: Plain) -> None:
        self.via, self.end, self.plain = via, end, plain
        self.space = next(space for space in (*via.cavities, *via.outsides) if space.holds(end.level))
        heights = [abs(face - end.level) for face in self.space if face not in via.extent]
        self.nearest, self.radial = min(heights), 1 / sum(2 * np.pi / height for height in heights)
        self.last = min(via.lead, via.antipad + self.nearest)
        self.far = via.antipad + _REACHES[len(heights) == 1] * self.nearest
        # On an outer layer, most of the charge lies on the laminate.
        bases = dict(zip(via.extent, end.copper[::-1], strict=True))
        self.charged = next((bases[face] for face in self.space if face in bases), end.level)

    def permeance(self, k: FloatArray) -> FloatArray:
        """The inductance of a sheet of current that varies as cos(k y)."""
        upper, lower = (np.tanh(k * abs(x - self.end.level)) ** (-1 if x in self.via.extent else 1) for x in self.space)
        return upper * lower / (upper + lower) / k

    def elastance(self, z: FloatArray, dks: FloatArray, k: FloatArray) -> FloatArray:
        """The potential of such a sheet of charge, among layers that are parted at `z`."""
        depths, total = middles(z), np.zeros(k.shape)
        inside = np.flatnonzero(self.space.holds(depths))
        above = depths[inside] < self.charged
        for face, cells in zip(self.space, (inside[above], inside[~above][::-1]), strict=True):
            seen = np.full(k.shape, 0.0 if face in self.via.extent else 1e12)
            for dk, height in zip(dks[cells], np.diff(z)[cells], strict=True):
                seen = dk * (seen + dk * np.tanh(k * height)) / (dk + seen * np.tanh(k * height))
            total += seen
        return 1 / (k * total)


class _Crossing:
    """The traces that run from the pads to the end of one mesh."""

    def __init__(self, via: Via, traces: list[_Trace]) -> None:
        self.via, self.traces, far = via, traces, max(trace.far for trace in traces)
        faces = [face for trace in traces for face in trace.space]
        within = Span(max(min(faces) - via.antipad, via.extent.top), min(max(faces) + via.antipad, via.extent.bottom))
        mesh = self.mesh = Rings(via, via.antipad, [far], within, (far - via.antipad) / 4)
        wanted = round(2 * via.antipad / min(trace.nearest for trace in traces))
        self.harmonics = min(max(wanted, _FEWEST_HARMONICS), _MOST_HARMONICS)
        self.cells = np.flatnonzero(middles(mesh.r) > via.pad)
        self.sizes = np.diff(mesh.r)[self.cells]
        self.radii = mesh.r[self.cells, None] + self.sizes[:, None] * np.array([0, 0.5, 1])
        (z_stiff, z_mass), (r_stiff, r_mass) = along(mesh.z), along(mesh.r, 1)
        self.stiff = (product(z_stiff, r_mass) + product(z_mass, r_stiff)) * mesh.open[..., None, None]
        self.turning = product(z_mass, along(mesh.r, -1)[1]) * mesh.open[..., None, None]
        self.dks = np.array([material.dk for material in via.dielectrics])[mesh.materials]

    def inductances(self) -> FloatArray:
        """Shaped (trace, trace). The magnetic potential jumps across the sheet of each one's current."""
        mesh = self.mesh
        fixed = ~mesh.touching(mesh.open).reshape(mesh.numbers.shape)
        fixed[:, 0] = True
        fixed[0] |= mesh.z[0] == self.via.extent.top
        fixed[-1] |= mesh.z[-1] == self.via.extent.bottom
        solve = self._solver(np.ones(mesh.open.shape), fixed.ravel())
        strips = [self._flat_strip(trace.permeance, trace.plain.inductance) for trace in self.traces]
        total = np.diag([self.sizes @ rest for _, rest in strips])
        for n in range(1, self.harmonics + 1):
            loads = np.zeros((fixed.size, len(strips)))
            for number, (trace, (angles, _)) in enumerate(zip(self.traces, strips, strict=True)):
                where, jump = (mesh.row(trace.end.level) - 1, self.cells), np.pad(j0(n * angles), ((0, 0), (6, 0)))
                pulls = np.einsum("cij,cj->ci", self.stiff[where] + n**2 * self.turning[where], jump)
                loads[:, number] = np.bincount(mesh.nodes[where].ravel(), pulls.ravel(), fixed.size)
                total[number, number] += np.sum(pulls * jump) / (np.pi * n**2)
            total -= loads.T @ solve(n, loads) / (np.pi * n**2)
        return total

    def capacitances(self) -> FloatArray:
        """What each trace adds to the pads': up to the antipad's rim, and up to the end of the mesh."""
        mesh, count = self.mesh, len(self.traces)
        signal = mesh.touching(mesh.signal)
        nodes = np.vstack([mesh.nodes[mesh.row(trace.charged), self.cells, :3] for trace in self.traces])
        fixed, sizes = signal | mesh.touching(mesh.ground), np.tile(self.sizes, count)
        pulls = np.einsum("zrij,zrj->zri", self.stiff, signal[mesh.nodes]) * self.dks[..., None]
        load, solve = -np.bincount(mesh.nodes.ravel(), pulls.ravel(), len(fixed)), self._solver(self.dks, fixed)
        induced = (solve(0, load[:, None])[:, 0] + signal)[nodes] @ _SIMPSON * sizes
        spectra = [(partial(x.elastance, mesh.z, self.dks[:, -1]), 1 / x.plain.capacitance) for x in self.traces]
        angles, rest = map(np.concatenate, zip(*(self._flat_strip(*each) for each in spectra), strict=True))
        potentials = np.diag(sizes * rest)
        for n in range(self.harmonics + 1):
            charges = np.zeros((len(fixed), len(nodes)))
            charges[nodes, np.arange(len(nodes))[:, None]] = j0(n * angles) * _SIMPSON * sizes[:, None]
            potentials += charges.T @ solve(n, charges) / (np.pi * (1 + (n == 0)))
        densities = np.linalg.solve(potentials, sizes - induced)
        inside = np.tile(self.radii[:, 1] < self.via.antipad, count)
        return np.column_stack([(densities * (x - induced)).reshape(count, -1).sum(1) for x in (sizes * inside, sizes)])

    def _solver(self, weights: FloatArray, fixed: BoolArray) -> Callable[[int, FloatArray], FloatArray]:
        """A function of the harmonic and the loads. Fixed nodes stay at 0."""
        nodes, (row, column) = self.mesh.nodes, np.tril_indices(9)
        offsets, free = nodes[..., row] - nodes[..., column], ~(fixed[nodes[..., row]] | fixed[nodes[..., column]])
        width = offsets.max() + 1
        places = (nodes[..., column] * width + offsets)[free]
        entries = ((x[..., row, column] * weights[..., None])[free] for x in (self.stiff, self.turning))
        stiff, turning = (np.bincount(places, x, len(fixed) * width).reshape(-1, width).T for x in entries)
        stiff[0] += fixed
        solve = partial(solveh_banded, lower=True, overwrite_ab=True, check_finite=False)
        return lambda n, loads: solve(stiff + n**2 * turning, loads * ~fixed[:, None])

    def _flat_strip(self, spectrum: Callable[[FloatArray], FloatArray], plain: float) -> tuple[FloatArray, FloatArray]:
        """A trace as the flat strip whose line has the same constant.

        Its half angle at each node; and for each cell, the part of the constant that lies beyond the solved harmonics.
        """
        halves = self.via.width / 2 * np.geomspace(0.5, 4, 10)
        k = np.geomspace(1e-3, 2e3, 600) / self.via.width
        # Once J0 swings faster than the samples, its mean square serves.
        x = k * halves[:, None]
        profiles = np.where(x < 30, j0(x) ** 2, 1 / (np.pi * x))
        parts = cumulative_trapezoid(profiles * spectrum(k) / np.pi, k, initial=0)
        place = float(np.interp(-plain, -parts[:, -1], np.arange(len(halves))))
        shares = np.maximum(1 - abs(np.arange(len(halves)) - place), 0)
        solved = np.interp((self.harmonics + 0.5) / self.radii[:, 1], k, shares @ parts)
        return np.arcsin(np.minimum(np.exp(shares @ np.log(halves)) / self.radii, 1)), np.maximum(plain - solved, 0)
