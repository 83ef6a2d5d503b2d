"""The equaliser's setting with the best figure of merit (Annex 93A.1.6), from every one that the table allows.

The pulse is linear in the transmitter's taps. So for each CTLE setting, all sums over the record are small
quadratic forms in them, and only the samples round the cursor are formed for each setting.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from spbridge import SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.plugin import Settings
from spbridge_link.paths import Path, ctle_parts, ctle_weights, receiver_filter

# The cursor is looked for from so many symbols before the pulse's peak to so many after it.
_BEFORE, _AFTER = 5, 3


class Setting(NamedTuple):
    """`taps` go with `offsets`. `cursor` is the index of the sampled point, and `dfe` has floating taps too."""

    merit: float
    offsets: IntArray
    taps: FloatArray
    gain: float
    low_gain: float
    cursor: int
    dfe: FloatArray
    noise: float


def symbol_power(table: Settings) -> float:
    return float((table.L**2 - 1) / (3 * (table.L - 1) ** 2))


def best_setting(table: Settings, parts: FloatArray, paths: list[Path], responses: list[ComplexArray]) -> Setting:
    """`parts` are the victim's pulses through the CTLE's parts. The victim is the first of `paths`.

    Beyond a COM table's keys, it takes `sampler_noise_V`; and `at_any_phase`, which also searches for the cursor.
    """
    offsets, taps = _transmitters(table)
    noise, crosstalk = _noise_form(table, paths[0]), _crosstalk_forms(table, paths, responses, offsets, taps)
    record, best = _Record(table, parts, offsets), None
    for gain, low_gain in product(table.g_DC_dB, table.g_DC2_dB or (0.0,)):
        weights = ctle_weights(gain, low_gain)
        fixed = weights @ noise @ weights + table.get("sampler_noise_V", 0) ** 2
        found = record.best(weights, taps, fixed + crosstalk @ weights @ weights, best.merit if best else 0.0)
        if found:
            merit, row, cursor, dfe = found
            best = Setting(merit, offsets, taps[row], gain, low_gain, cursor, dfe, float(fixed) ** 0.5)
    if best is None:
        raise SpbridgeError(
            "no setting gives a pulse to sample: the channel is far too lossy, or its polarity is reversed."
        )
    return best


def equalised(parts: FloatArray, setting: Setting, samples: int, kind: str) -> FloatArray:
    """A path's pulse after the CTLE and, unless it is NEXT, the transmitter's taps."""
    pulse = ctle_weights(setting.gain, setting.low_gain) @ parts
    if kind == "next":
        return pulse
    return setting.taps @ np.array([np.roll(pulse, offset * samples) for offset in setting.offsets])


def _transmitters(table: Settings) -> tuple[IntArray, FloatArray]:
    others = (
        np.array(list(product(*table.tx_taps.values()))).reshape(-1, len(table.tx_taps))
        if table.tx_taps
        else np.zeros((1, 0))
    )
    main, place = 1 - abs(others).sum(axis=1), sum(offset < 0 for offset in table.tx_taps)
    return np.array(sorted([0, *table.tx_taps])), np.insert(others, place, main, axis=1)[main >= table.c0_min - 1e-9]


def _power_form(table: Settings, f: FloatArray) -> FloatArray:
    """|CTLE|^2 as a quadratic form in its weights, shaped (frequency, 16)."""
    parts = ctle_parts(table, 1j * f).T
    return (parts[:, :, None] * parts[:, None].conj()).real.reshape(len(f), -1)


def _noise_form(table: Settings, victim: Path) -> FloatArray:
    f = victim.f[1:]
    return (
        table.eta_0_V2_per_GHz
        * victim.step
        * (abs(receiver_filter(table, f)) ** 2 @ _power_form(table, f)).reshape(4, 4)
    )


def _crosstalk_forms(
    table: Settings, paths: list[Path], responses: list[ComplexArray], offsets: IntArray, taps: FloatArray
) -> FloatArray:
    """For each transmitter setting, shaped (setting, 4, 4). As in the reference code, it is taken in frequency."""
    rate, forms = table.f_b_GBd, np.zeros((len(taps), 16))
    for kind, volts in (("next", table.A_ne_V), ("fext", table.A_fe_V)):
        own = [(path, response) for path, response in zip(paths, responses, strict=True) if path.kind == kind]
        if not own:
            continue
        f = own[0][0].f[: np.searchsorted(own[0][0].f, rate, "right") + 1]
        power = sum(np.interp(f, path.f, abs(response) ** 2, right=0) for path, response in own)
        scale = symbol_power(table) * 2 * own[0][0].step / table.icn.f_2_GHz * volts**2
        weighed = (scale * np.sinc(f / rate) ** 2 * power)[:, None] * _power_form(table, f)
        if kind == "next":
            forms += weighed.sum(axis=0)
            continue
        turns = np.exp(-2j * np.pi * np.outer(offsets, f / rate))
        for start in range(0, len(taps), 256):
            forms[start : start + 256] += abs(taps[start : start + 256] @ turns) @ weighed
    return forms.reshape(-1, 4, 4)


class _Record:
    """The victim's pulse, padded with zeros to whole symbols, and its sums of products at each phase and lag."""

    def __init__(self, table: Settings, parts: FloatArray, offsets: IntArray) -> None:
        self.table, self.offsets, samples = table, offsets, table.M
        self.reach = table.floating.N_f if table.floating else len(table.b_max)
        self.margin = (_BEFORE + 2 + int(np.ptp(offsets))) * samples
        after = self.margin + (self.reach + _AFTER) * samples + -parts.shape[1] % samples
        self.parts = np.pad(parts, ((0, 0), (self.margin, after)))
        slopes = (np.roll(self.parts, -1, axis=1) - np.roll(self.parts, 1, axis=1)) * samples / 2
        slopes[:, : self.margin + 1] = slopes[:, self.margin + parts.shape[1] - 1 :] = 0
        jitter = table.A_DD_UI**2 + table.sigma_RJ_UI**2
        self.products = self._lagged(self.parts) + jitter * self._lagged(slopes)

    def _lagged(self, parts: FloatArray) -> FloatArray:
        """Shaped (lag, phase, part, part)."""
        phases = np.ascontiguousarray(parts.reshape(4, -1, self.table.M).transpose(2, 0, 1))
        count = phases.shape[2]
        return np.array([phases[..., lag:] @ phases[..., : count - lag].mT for lag in range(np.ptp(self.offsets) + 1)])

    def best(
        self, weights: FloatArray, taps: FloatArray, noises: FloatArray, to_beat: float
    ) -> tuple[float, int, int, FloatArray] | None:
        """For one CTLE setting: the best merit, with its row of `taps`, cursor and DFE, if it is the best so far."""
        table, pulse = self.table, weights @ self.parts
        rows, cursors = self._cursors(pulse, taps)
        places, which = np.unique(cursors, return_inverse=True)
        forms = (self.products @ weights @ weights)[abs(self.offsets[:, None] - self.offsets)]
        shifted = pulse[places[:, None, None] + table.M * (np.arange(self.reach + 1) - self.offsets[:, None])]
        samples, power = np.empty((len(rows), self.reach + 1)), np.empty(len(rows))
        for number, place in enumerate(places):
            own = taps[rows[here := which == number]]
            samples[here], power[here] = own @ shifted[number], (own @ forms[..., place % table.M] * own).sum(axis=1)
        main, fixed = samples[:, :1], len(table.b_max)
        dfe = np.zeros((len(rows), self.reach))
        dfe[:, :fixed] = np.clip(samples[:, 1 : fixed + 1] / main, table.b_min, table.b_max)

        def merits(some: IntArray, chosen: FloatArray) -> FloatArray:
            own, level = samples[some], main[some, 0]
            left = power[some] - (own**2).sum(axis=1) + ((own[:, 1:] - chosen * level[:, None]) ** 2).sum(axis=1)
            noise = symbol_power(table) * left + noises[rows[some]] + level**2 * 10 ** (-table.SNR_TX_dB / 10)
            return (table.R_LM * level / (table.L - 1)) ** 2 / noise

        hopeful = np.arange(len(rows))
        if table.floating:
            # No choice of banks does better than a tap at every place.
            dfe[:, fixed:] = np.clip(samples[:, fixed + 1 :] / main, -table.floating.b_maxg, table.floating.b_maxg)
            hopeful = np.flatnonzero(merits(hopeful, dfe) > to_beat)
            dfe[hopeful, fixed:] = _banks(table, samples[hopeful, fixed + 1 :] / main[hopeful], dfe[hopeful, fixed:])
        found = merits(hopeful, dfe[hopeful])
        if not found.size or found.max() <= to_beat:
            return None
        winner = hopeful[found.argmax()]
        return float(found.max()), int(rows[winner]), int(cursors[winner]) - self.margin, dfe[winner]

    def _cursors(self, pulse: FloatArray, taps: FloatArray) -> tuple[IntArray, IntArray]:
        """The settings that have a sampling point, and each one's, by the Mueller-Muller rule."""
        samples, first_tap = self.table.M, next(iter(self.table.b_max), 0.0)
        start = max(int(pulse.argmax()), self.margin) - _BEFORE * samples
        window = np.arange((_BEFORE + _AFTER) * samples)
        pulses = taps @ pulse[start + window - samples * self.offsets[:, None]]
        peaks = pulses.argmax(axis=1)
        if self.table.get("at_any_phase"):
            # From the middle of the pulse's top, which may be flat.
            top = pulses > 0.7 * pulses.max(axis=1, keepdims=True)
            middles = start + (top @ window) // np.maximum(top.sum(axis=1), 1)
            tried = middles[:, None] + np.arange(-samples // 2, samples // 4 + 1, samples // 16)
            return np.repeat(np.arange(len(taps)), tried.shape[1]), tried.ravel()
        low = (pulses < 0.01 * pulses[np.arange(len(taps)), peaks, None]) & (window < peaks[:, None])
        rises = len(window) - 1 - low[:, ::-1].argmax(axis=1)
        rows = np.flatnonzero(
            (rises < peaks) & (rises >= np.maximum(peaks - 4 * samples, samples)) & (rises + 3 * samples < len(window))
        )
        near = np.lib.stride_tricks.sliding_window_view(pulses, 4 * samples + 1, axis=1)[rows, rises[rows] - samples]
        before, now, after = near[:, : -2 * samples], near[:, samples:-samples], near[:, 2 * samples :]
        steps = abs(before - np.maximum(after - first_tap * now, 0)).argmin(axis=1)
        rising = now[np.arange(len(rows)), steps] > 0
        return rows[rising], (start + rises[rows] + steps)[rising]


def _banks(table: Settings, wanted: FloatArray, limited: FloatArray) -> FloatArray:
    """The floating taps of each setting: the banks that remove most, by dynamic programming."""
    banks, (count, places) = table.floating, wanted.shape
    removed = np.lib.stride_tricks.sliding_window_view(wanted**2 - (wanted - limited) ** 2, banks.N_bf, axis=1).sum(2)
    # totals[k][:, i] is the most that k + 1 banks remove, if the last starts at i.
    totals = [removed]
    for _ in range(banks.N_bg - 1):
        earlier = np.maximum.accumulate(totals[-1], axis=1)[:, : -banks.N_bf]
        totals.append(removed + np.pad(earlier, ((0, 0), (banks.N_bf, 0)), constant_values=-np.inf))
    used, latest, index = np.zeros(wanted.shape, bool), np.full((count, 1), places), np.arange(places)
    for total in totals[::-1]:
        latest = np.where(index[: total.shape[1]] <= latest - banks.N_bf, total, -np.inf).argmax(axis=1)[:, None]
        used |= (latest <= index) & (index < latest + banks.N_bf)
    taps, tail = limited * used, index + len(table.b_max) + 1 >= banks.N_tail_start
    size = np.linalg.norm(taps[:, tail], axis=1, keepdims=True)
    taps[:, tail] *= np.minimum(1, banks.tail_rss_max / np.maximum(size, 1e-300))
    return taps
