"""The through path's delay, its skew, and each block's share of its loss."""

from collections.abc import Iterator

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import Channel, renormalize
from spbridge.plugin import Axis, Plot, Trace

# The phase of a path that is weaker than this is noise. Group delay is taken over this share of the band.
_FAINTEST, _APERTURE = 0.003, 0.01


def group_delay_plot(channel: Channel, marks: tuple[tuple[str, float], ...]) -> Iterator[Plot]:
    f, through = channel.f[1:], channel.through()[1:]
    span = max(int(_APERTURE * len(f)), 1)
    phase = np.unwrap(np.angle(through * np.exp(2j * np.pi * f * channel.delay)))
    delays = channel.delay - (phase[span:] - phase[:-span]) / (2 * np.pi * (f[span:] - f[:-span]))
    heard = np.minimum(abs(through[span:]), abs(through[:-span])) > _FAINTEST
    if heard.sum() > 2:
        low, high = np.percentile(delays[heard], [3, 97])
        room = 0.5 * (high - low) + 0.005 * abs(high) + 1e-13
        trace = Trace("group delay", (f[span:] + f[:-span]) / 2, np.where(heard, delays, np.nan))
        axis = Axis("group delay", "time", (low - room, high + room))
        yield Plot("Group delay", Axis("frequency", "frequency"), axis, (trace,), marks=marks)


def skew(channel: Channel, at: float) -> float | None:
    """How much later a pair's negative line arrives than its positive one, up to this frequency."""
    if channel.sense is None or not channel.differential or np.count_nonzero(channel.sense) != 2:
        return None
    band = (channel.f > 0) & (channel.f <= max(at, channel.f[1]))
    arriving = channel.volts()[band][:, [channel.sense.argmax(), channel.sense.argmin()]]
    product, omega = -arriving[:, 0] * arriving[:, 1].conj(), 2 * np.pi * channel.f[band]
    weights = abs(product) * omega
    return float(weights @ np.unwrap(np.angle(product)) / (weights @ omega + 1e-300))


def loss_budget(channel: Channel, at: float) -> list[tuple[str, float]]:
    """Each block's own insertion loss in dB, between matched ends. Empty unless they follow each other."""
    if not channel.is_chain or channel.sense is None or len(channel.blocks) < 2:
        return []
    budget = []
    for block in channel.blocks:
        s = renormalize(block.scattering(np.array([at])), block.z0, channel.z0[0])
        through = channel.through(s) if s.shape[-1] == len(channel.z0) else s[:, 1, 0]
        budget.append((block.name, float(loss_of(through)[0])))
    return budget


def loss_of(wave: ComplexArray) -> FloatArray:
    return 0 - 20 * np.log10(np.maximum(abs(wave), 1e-7)).round(13)
