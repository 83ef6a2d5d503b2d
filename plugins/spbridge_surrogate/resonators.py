"""A network whose output is a circuit, so that it is causal and passive at every frequency by construction.

Dense layers give the element values of an impedance matrix in Foster's form: a sum of lossy resonators,
each seen by the ports through ideal transformers. Some ports are hidden and end in a resistor, as in
Darlington's synthesis, which is how radiation enters. Every term is positive real whatever the weights.
A small block also has an LC ladder on each port.
Frequencies are in units of the band's top, and impedances in units of the reference.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from array_api_compat import array_namespace, device

from spbridge import SpbridgeError
from spbridge.arrays import Array, ComplexArray, FloatArray
from spbridge_surrogate import dense
from spbridge_surrogate.ladders import Triangle, entry, with_ladder
from spbridge_surrogate.symmetry import Symmetry

MAX_RESONATORS = 48
_WIDTH, _DEPTH = 96, 3
_LADDER_ELEMENTS, _LARGEST_WITH_LADDERS = 4, 3
_TYPICAL_ELEMENT = 0.15
_LOSSY = 0.05
# Above this size, a batched LAPACK inverse beats elimination written out element by element.
_ELIMINATED = 5


@dataclass(frozen=True)
class Resonators:
    """For each of `blocks` blocks of `size` ports: `count` resonators, spread at first from `low` to `high`.

    `opens` marks, for each block, the ports that no direct current can enter. `resistances` holds the
    typical resistance of the others at DC. If one is large, the ports also share a resistor.

    Those ports are a block's modes at DC. With a `ladder` of so many elements on each true port, `modes` holds
    them as columns. Without, the symmetry's basis faces them.
    """

    name: ClassVar[str] = "resonators"
    head: ClassVar[str] = "values"
    rate: ClassVar[float] = 0.01
    quiet_emphasis: ClassVar[float] = 0.25

    blocks: int
    size: int
    hidden: int
    count: int
    low: float
    high: float
    opens: list[list[bool]]
    resistances: list[list[float]]
    ladder: int = 0
    modes: list[list[list[float]]] | None = None

    @classmethod
    def design(cls, symmetry: Symmetry, f: FloatArray, s: ComplexArray) -> tuple[Self, Symmetry]:
        """The circuit that suits these samples, and the symmetry whose blocks it gives."""
        if not symmetry.reciprocal:
            raise SpbridgeError("the data are not reciprocal, and a circuit of resonators is.")
        blocks, size, _ = symmetry.basis.shape
        gains, directions = np.linalg.eigh(symmetry.blocks(s[:, 0].mean(0)).real)
        opens = (gains > 1 - 1e-5) & (f[0] < 0.01)
        resistive = ~opens & (f[0] < 0.01)
        resistances = np.where(resistive, np.clip((1 + gains) / np.maximum(1 - gains, 1e-5), 1e-4, None), 1e-3)
        # A lossless block's determinant turns once for each resonance.
        phase = np.unwrap(np.angle(np.linalg.det(symmetry.blocks(s[:64]) + 1e-9 * np.eye(size))), axis=1)
        turns = np.percentile(abs(phase[:, -1] - phase[:, 0]).max(1), 90) / (2 * np.pi)
        count = int(min(MAX_RESONATORS, 6 + size + np.ceil(1.5 * turns)))
        span = 1 - f[0]
        low, high = max(f[0] - 0.2 * span, 0.1), 1 + (1.0 if f[0] < 0.5 else 0.2) * span
        hidden = max(min(size, 2), (size + 1) // 2)
        circuit = cls(blocks, size, hidden, count, float(low), float(high), opens.tolist(), resistances.tolist())
        if size <= _LARGEST_WITH_LADDERS:
            return replace(circuit, ladder=_LADDER_ELEMENTS, modes=directions.tolist()), symmetry
        return circuit, replace(symmetry, basis=directions.mT @ symmetry.basis)

    @property
    def _lumped(self) -> int:
        """A block's values before its resonators': each port's R, L and 1 / C, and its turns on the shared resistor."""
        return self.size * (3 + (max(map(max, self.resistances)) > _LOSSY))

    def initial(self, members: int, inputs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        outputs = self.blocks * (self.count * (3 + self.size + self.hidden) + self._lumped + self.size * self.ladder)
        return dense.hidden_layers(members, inputs, _WIDTH, _DEPTH, rng) | {
            "values.weight": rng.normal(0, 0.06 / _WIDTH**0.5, (members, _WIDTH, outputs)),
            "values.bias": rng.normal(0, 0.5, (members, 1, outputs)),
            # Element values are near powers of the dimensions, so their logarithms are near linear in ours.
            "direct.weight": np.zeros((members, inputs, outputs)),
        }

    def respond(self, weights: dense.Weights, x: Array, f: Array, stage: int = 2) -> Array:
        """Each block's upper triangle, shaped (member, sample, block * element, frequency)."""
        xp = array_namespace(x)
        values = dense.affine(weights, "values", dense.features(weights, x)) + 0.3 * x @ weights["direct.weight"]
        values = xp.reshape(values, (*values.shape[:2], self.blocks, -1))
        outer = self.size * self.ladder
        inverse = _inverse_corner(self._impedance(values[..., outer:], f), self.size + self.hidden, self.size)
        s = xp.stack([float(row == column) - 2 * element for (row, column), element in inverse.items()], axis=3)
        if self.ladder:
            s = self._behind_ladders(s, values[..., :outer], f)
        return xp.reshape(s, (*s.shape[:2], -1, len(f)))

    @cached_property
    def _modes_to_ports(self) -> FloatArray:
        """For each block, the map from the upper triangle of S between modes to that between ports."""
        rows, columns = np.triu_indices(self.size)
        terms = np.einsum("bpe,bqe->bpqe", np.array(self.modes)[..., rows], np.array(self.modes)[..., columns])
        return np.asarray((terms + (rows != columns) * terms.swapaxes(1, 2))[:, rows, columns])

    def _behind_ladders(self, modal: Array, values: Array, f: Array) -> Array:
        xp = array_namespace(modal)
        turned = xp.asarray(self._modes_to_ports, dtype=modal.dtype, device=device(f)) @ modal
        places = [(row, column) for row in range(self.size) for column in range(row, self.size)]
        s = dict(zip(places, xp.unstack(turned, axis=3), strict=True))
        elements = _TYPICAL_ELEMENT * xp.exp(xp.clip(values, None, 5.0))
        for port in range(self.size):
            s = with_ladder(s, port, elements[..., port * self.ladder : (port + 1) * self.ladder], f)
        return xp.stack(list(s.values()), axis=3)

    def _impedance(self, values: Array, f: Array) -> Triangle:
        """The upper triangle of Z + 1, each element shaped (member, sample, block, frequency)."""
        xp, ports = array_namespace(values), self.size + self.hidden

        def constant(value: object) -> Array:
            return xp.asarray(value, dtype=f.dtype, device=device(f))

        gap = (self.high - self.low) / self.count
        branches = xp.reshape(values[..., self._lumped :], (*values.shape[:3], self.count, -1))
        centres = constant(np.linspace(self.low, self.high, self.count)[:, None])
        centre = centres * xp.exp(min(0.3, 2 * gap) * branches[..., :1])
        width = 0.4 * gap * (xp.exp(branches[..., 1:2]) + 1e-4)
        # An impossible geometry can ask for a strength at which rounding would swamp the ports' own resistance.
        turns = 2 * gap**0.5 * branches[..., 3:] * xp.exp(0.5 * xp.clip(branches[..., 2:3], None, 6.0))
        # s / (s^2 + width s + centre^2), in real arithmetic
        detuning, damping = centre**2 - f**2, width * f
        scale = f / (detuning * detuning + damping * damping)
        rows, columns = (index.tolist() for index in np.triu_indices(ports))
        residues = (turns[..., rows] * turns[..., columns]).mT
        resistance, reactance = residues @ (damping * scale), residues @ (detuning * scale)

        typical = np.hstack([self.resistances, np.tile(np.repeat([0.1, 1], self.size), (self.blocks, 1))])
        series = xp.exp(values[..., : 3 * self.size, None]) * constant(typical[..., None])
        opens, shared, z = constant(self.opens), 0.5 * values[..., 3 * self.size : self._lumped, None], {}
        for k, (row, column) in enumerate(zip(rows, columns, strict=True)):
            real, imaginary = resistance[..., k, :], reactance[..., k, :]
            if column < shared.shape[-2]:
                real = real + shared[..., row, :] * shared[..., column, :]
            if row == column:
                real = real + 1
            if row == column < self.size:
                r, inductance, elastance = (series[..., row + part * self.size, :] for part in range(3))
                real, imaginary = real + r, imaginary + inductance * f
                # The leak keeps DC finite, and the passivity strict by more than rounding.
                capacitor = elastance * opens[:, row, None] / (1e-20 + f * f)
                real, imaginary = real + capacitor * 1e-10, imaginary - capacitor * f
            z[row, column] = real + 1j * imaginary
        return z


def _inverse_corner(matrix: Triangle, size: int, kept: int) -> Triangle:
    """The first `kept` rows and columns of a symmetric matrix's inverse, as an upper triangle like `matrix`.

    The real part is positive definite, so elimination needs no pivoting.
    """
    xp = array_namespace(matrix[0, 0])
    if size > _ELIMINATED:
        rows = [xp.stack([entry(matrix, row, column) for column in range(size)], axis=-1) for row in range(size)]
        inverse = xp.linalg.inv(xp.stack(rows, axis=-2))
        return {(row, column): inverse[..., row, column] for row, column in matrix if column < kept}
    # The sweep operator leaves minus the inverse. A hidden port's row is dropped once it is swept.
    for pivot in reversed(range(size)):
        live = range(max(pivot, kept))
        reciprocal = 1 / matrix[pivot, pivot]
        ratios = {k: entry(matrix, k, pivot) * reciprocal for k in live if k != pivot}
        swept = {(i, j): matrix[i, j] - ratios[i] * entry(matrix, pivot, j) for i in ratios for j in ratios if i <= j}
        if pivot < kept:
            swept |= {(min(k, pivot), max(k, pivot)): ratio for k, ratio in ratios.items()}
            swept[pivot, pivot] = -reciprocal
        matrix = swept
    return {key: -matrix[key] for key in sorted(matrix)}
