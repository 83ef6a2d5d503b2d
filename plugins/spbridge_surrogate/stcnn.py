"""The spectral transposed-convolution network of Torun et al. (2020), with its smoothing, CEL and PEL.

Transposed convolutions are matrix products. Frequencies are in units of the band's top.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from array_api_compat import array_namespace, device

from spbridge import SpbridgeError
from spbridge.arrays import Array, ComplexArray, FloatArray
from spbridge.enforcement import causal_response, causal_taps, gain_bound, passive_response, smooth
from spbridge_surrogate import dense
from spbridge_surrogate.symmetry import Symmetry

EXTRAPOLATION = 1.5
_WIDTH, _DEPTH, _CHANNELS, _SEED_POINTS = 64, 2, 24, 16
_MAX_DOUBLINGS = 6
# How much finer than the network's grid are those of the passivity layer, and of the last check.
_FILTER_GRID, _CHECK_GRID = 2, 16


@dataclass(frozen=True)
class Stcnn:
    """`blocks` blocks of `size` ports. The frequency axis starts at 16 points, and doubles `doublings` times."""

    name: ClassVar[str] = "stcnn"
    head: ClassVar[str] = "seed"
    rate: ClassVar[float] = 0.04
    quiet_emphasis: ClassVar[float] = 0.5

    blocks: int
    size: int
    reciprocal: bool
    doublings: int

    @classmethod
    def design(cls, symmetry: Symmetry, f: FloatArray, s: ComplexArray) -> tuple[Self, Symmetry]:
        """The network whose grid resolves these samples."""
        if f[0] > 0.5:
            raise SpbridgeError(
                "the data cover only the top of their band, and the Hilbert transform needs the real part from DC."
            )
        # The finest detail is where the response moves fastest for its size.
        speed = np.percentile(abs(np.diff(s[:64], axis=1)).max((2, 3)) / np.diff(f), 99.5)
        doublings = int(np.clip(np.ceil(np.log2(max(6 * EXTRAPOLATION * speed, 1) / _SEED_POINTS)), 2, _MAX_DOUBLINGS))
        blocks, size, _ = symmetry.basis.shape
        return cls(blocks, size, symmetry.reciprocal, doublings), symmetry

    @property
    def _layout(self) -> list[int]:
        """For each entry of a flattened block, the element that it is."""
        index = np.arange(self.size**2).reshape(self.size, self.size)
        return (
            np.unique(np.minimum(index, index.T) if self.reciprocal else index, return_inverse=True)[1].ravel().tolist()
        )

    def initial(self, members: int, inputs: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        channels = self.blocks * (max(self._layout) + 1)
        weights = dense.hidden_layers(members, inputs, _WIDTH, _DEPTH, rng)
        weights |= dense.layer("seed", members, _WIDTH, (_SEED_POINTS + 3) * _CHANNELS, rng)
        for level in range(self.doublings):
            outputs = channels if level == self.doublings - 1 else _CHANNELS
            weights |= dense.layer(f"up{level}", members, 2 * _CHANNELS, 2 * outputs, rng)
        return weights | {"smoothing": np.zeros((members, 1, channels))}

    def respond(self, weights: dense.Weights, x: Array, f: Array, stage: int = 2) -> Array:
        """Each block's elements, shaped (member, sample, block * element, frequency).

        Stage 0 has no passivity layer, and stage 1 has. Stage 2 also checks between that layer's points.
        """
        xp = array_namespace(x)
        taps = self.taps(weights, x, stage)
        angle = xp.arange(taps.shape[-1], dtype=f.dtype, device=device(f))[:, None] * (-np.pi / EXTRAPOLATION * f)
        return taps @ xp.cos(angle) + 1j * (taps @ xp.sin(angle))

    def taps(self, weights: dense.Weights, x: Array, stage: int = 2) -> Array:
        """The impulse responses from t = 0."""
        xp, real = array_namespace(x), self._real_part(weights, x)
        if stage == 0:
            return causal_taps(real)
        s = passive_response(self._matrices(causal_response(real, _FILTER_GRID)))
        firsts = [self._layout.index(element) for element in range(max(self._layout) + 1)]
        elements = xp.reshape(s, (*s.shape[:4], -1))[..., firsts].mT
        # What the filter's tail wraps round to negative times is dropped.
        taps = xp.reshape(xp.fft.irfft(elements, axis=-1)[..., : s.shape[3] - 1], (*real.shape[:3], -1))
        return taps if stage == 1 else self._guarded(taps)

    def _real_part(self, weights: dense.Weights, x: Array) -> Array:
        xp = array_namespace(x)
        y = dense.affine(weights, "seed", dense.features(weights, x))
        batch = y.shape[:2]
        for level in range(self.doublings):
            # A kernel of 4 at a stride of 2: each two neighbours give two outputs.
            y = xp.reshape(dense.activation(y), (*batch, -1, _CHANNELS))
            pairs = xp.concat([y[:, :, 1:], y[:, :, :-1]], axis=-1)
            y = dense.affine(weights, f"up{level}", xp.reshape(pairs, (batch[0], -1, 2 * _CHANNELS)))
        y = xp.reshape(y, (*batch, -1, y.shape[-1] // 2))[:, :, : _SEED_POINTS * 2**self.doublings + 1]
        return smooth(y.mT, xp.exp(weights["smoothing"]))

    def _matrices(self, elements: Array) -> Array:
        """From (member, sample, block * element, frequency) to (member, sample, block, frequency, size, size)."""
        xp = array_namespace(elements)
        blocks = xp.reshape(elements, (*elements.shape[:2], self.blocks, -1, elements.shape[-1])).mT
        return xp.reshape(blocks[..., self._layout], (*blocks.shape[:4], self.size, self.size))

    def _guarded(self, taps: Array) -> Array:
        """Scale away what gain is left between the filter's points, allowing for a peak between the check's."""
        xp = array_namespace(taps)
        gain = gain_bound(self._matrices(xp.fft.rfft(taps, n=taps.shape[-1] * _CHECK_GRID, axis=-1)))
        gain = xp.concat([gain[..., 1:2], gain, gain[..., -2:-1]], axis=-1)
        bulge = xp.clip(2 * gain[..., 1:-1] - gain[..., 2:] - gain[..., :-2], 0, None)
        peak = xp.max(gain[..., 1:-1] + bulge / 4, axis=(2, 3)) + 1e-9
        return taps / xp.clip(peak, 1, None)[..., None, None]
