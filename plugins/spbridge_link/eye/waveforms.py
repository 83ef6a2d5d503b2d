"""Pulse and PRBS responses, and the eye. A linear channel's waveform is a sum of shifted pulse responses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.network import Channel
from spbridge.plugin import Settings, progress, warn
from spbridge.rational import RationalModel
from spbridge.transient import convolve, step_from_spectrum, symbols

SAMPLES = 32  # to a unit interval
_BLOCK, _MAX_PULSE = 8192, 8192  # unit intervals
_SETTLED = 5e-4
_PICTURE_ROWS, _PICTURED = 120, 50_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Eye:
    """The smallest opening's `height` in volts and `width` in seconds. A closed eye's height is negative.

    `pulse` is the response to one symbol of 1 V, every `step` seconds. `density` counts the waveform's
    visits to each of `volts` over two unit intervals, shaped (volt, time).
    """

    height: float
    width: float
    step: float
    pulse: FloatArray = field(repr=False)
    volts: FloatArray = field(repr=False)
    density: IntArray = field(repr=False)


def edge_samples(settings: Settings) -> int:
    """The straight edge lasts a whole number of samples, so that every simulator sees the same one."""
    return (
        round(0.3 * SAMPLES)
        if settings.rise_time is None
        else max(1, round(settings.rise_time * settings.rate * SAMPLES))
    )


def launched(settings: Settings, codes: IntArray) -> FloatArray:
    """Symbols as volts about 0."""
    return settings.swing * (codes / (settings.levels - 1) - 0.5)


def model_pulse(model: RationalModel, channel: Channel, settings: Settings) -> FloatArray:
    """A model's response at the far end to one symbol of 1 V, for as long as it takes to die away."""
    assert channel.sense is not None
    step, sense = 1 / (settings.rate * SAMPLES), channel.sense
    final = float((channel.volts(model.response(0.0, channel.z0))[0] @ sense).real)
    length = min(_MAX_PULSE, 32 + math.ceil(2 * max(model.delays.max(initial=0), 1.25 * channel.delay) * settings.rate))
    while True:
        edge = np.minimum(np.arange(length * SAMPLES) / edge_samples(settings), 1)
        rising = convolve(model, step, np.outer(edge, channel.drive), channel.z0) @ sense
        left = abs(rising[len(rising) * 3 // 4 :] - final).max()
        if left < _SETTLED or length == _MAX_PULSE:
            break
        length = min(2 * length, _MAX_PULSE)
    if left > 20 * _SETTLED:
        warn(f"the channel has not settled after {_MAX_PULSE:,} symbols, so the eye leaves out its slowest drift.")
    return _pulse(rising)


def spectrum_pulses(f: FloatArray, through: ComplexArray, settings: Settings) -> FloatArray:
    """The same from sweeps shaped (channel, frequency), for as long as their step allows."""
    step, edge = 1 / (settings.rate * SAMPLES), edge_samples(settings) / (settings.rate * SAMPLES)
    time = step * np.arange(SAMPLES * max(2, min(_MAX_PULSE, math.floor(0.9 * settings.rate / f[1]))))
    return _pulse(step_from_spectrum(f, through * np.sinc(f * edge) * np.exp(-1j * np.pi * f * edge), time, 2 * edge))


def _pulse(rising: FloatArray) -> FloatArray:
    return np.concatenate([rising[..., :SAMPLES], rising[..., SAMPLES:] - rising[..., :-SAMPLES]], axis=-1)


def waveform(pulse: FloatArray, settings: Settings, codes: IntArray) -> Iterator[FloatArray]:
    """The response to symbols from rest, in blocks shaped (unit interval, sample), by overlap-add."""
    phases = np.pad(pulse, (0, -len(pulse) % SAMPLES)).reshape(-1, SAMPLES).T
    tail, block = phases.shape[1] - 1, min(_BLOCK, len(codes))
    size = fft.next_fast_len(block + tail, real=True)
    spectra, carried = fft.rfft(phases, size), np.zeros((SAMPLES, tail))
    for start in range(0, len(codes), block):
        volts = launched(settings, codes[start : start + block])
        total = fft.irfft(spectra * fft.rfft(volts, size), size)
        total[:, :tail] += carried
        carried = total[:, len(volts) : len(volts) + tail]
        yield total[:, : len(volts)].T


def measure_eye(pulse: FloatArray, settings: Settings, *, pictured: bool = True) -> Eye:
    """The eye of the settings' pattern, once the channel has filled with it."""
    upright, peak = pulse * np.sign(pulse[abs(pulse).argmax()]), int(abs(pulse).argmax())
    # The pulse is moved so that its peak starts a unit interval. Each symbol is judged over the two around that.
    shift = -peak % SAMPLES + SAMPLES
    cursor, warm_up = (peak + shift) // SAMPLES, len(pulse) // SAMPLES + 3
    codes = symbols(settings.prbs, settings.levels, warm_up + settings.symbols + 1)
    lowest, highest = (np.full((settings.levels, 2, SAMPLES), bound) for bound in (np.inf, -np.inf))
    reach = 0.55 * settings.swing * abs(upright).reshape(-1, SAMPLES).sum(0).max() + 1e-12
    density, done = np.zeros(_PICTURE_ROWS * SAMPLES, int), 0
    for block in waveform(np.pad(upright, (shift, 0)), settings, codes):
        rows = np.arange(max(done, warm_up), done + len(block))
        block, done = block[len(block) - len(rows) :], done + len(block)
        for half, level in np.ndindex(2, settings.levels):
            sent = block[codes[rows - cursor + 1 - half] == level]
            lowest[level, half] = np.minimum(lowest[level, half], sent.min(0, initial=np.inf))
            highest[level, half] = np.maximum(highest[level, half], sent.max(0, initial=-np.inf))
        if pictured and density.sum() < _PICTURED * SAMPLES:
            cells = ((block / reach + 1) / 2 * _PICTURE_ROWS).astype(int) * SAMPLES + np.arange(SAMPLES)
            density += np.bincount(cells.ravel(), minlength=len(density))
        if done % (64 * _BLOCK) == 0:
            progress(f"eye: {done:,} of {len(codes):,} symbols")
    step = 1 / (settings.rate * SAMPLES)
    height, middle, width = opening(lowest.reshape(settings.levels, -1), highest.reshape(settings.levels, -1))
    centred = np.roll(np.tile(density.reshape(-1, SAMPLES), 2), SAMPLES - middle, axis=1)
    volts = reach * (2 * (np.arange(_PICTURE_ROWS) + 0.5) / _PICTURE_ROWS - 1)
    return Eye(height=height, width=width * step, step=step, pulse=pulse, volts=volts, density=centred)


def opening(lowest: FloatArray, highest: FloatArray) -> tuple[float, int, float]:
    """The best height, and the middle and the width of the stretch, in samples, that is clear of every threshold."""
    tops, bottoms = lowest[1:], highest[:-1]
    best = int((tops - bottoms).min(0).argmax())
    height, thresholds = float((tops - bottoms)[:, best].min()), (tops + bottoms)[:, best, None] / 2
    if height <= 0:
        return height, best, 0.0
    clearance = np.minimum(tops - thresholds, thresholds - bottoms).min(0)
    sides = []
    for run in (clearance[best::-1], clearance[best:]):
        closed = int(np.argmax(run <= 0))
        sides.append(closed - run[closed] / (run[closed] - run[closed - 1]) if closed else len(run) - 1)
    return height, round(best + (sides[1] - sides[0]) / 2), float(sum(sides))
