"""Limits as lines on plots."""

from typing import Any

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.report.plots import curve
from spbridge.spec.limits import Limits

_RED = 3


def window_lines(limits: Limits, time: FloatArray, scale: float) -> list[dict[str, Any]]:
    """The impedance window, with time multiplied by `scale`."""
    if not (window := limits.impedance):
        return []
    ends = scale * np.array([max(window.start, 0), min(window.end, time[-1])])
    lines = [curve("limit", ends, np.full(2, ohms), dash="dash", colour=_RED) for ohms in (window.low, window.high)]
    return [line | {"legendgroup": "limit", "showlegend": line is lines[0]} for line in lines]


def mask_lines(limits: Limits, *names: str) -> list[dict[str, Any]]:
    """Loss masks, in GHz and as magnitudes in dB."""
    masks = {name: np.array(mask) for name in names if (mask := getattr(limits, name))}
    look = {"mode": "lines+markers"}
    return [
        curve(f"{name.replace('_', ' ')} limit", mask[:, 0] / 1e9, -mask[:, 1], dash="dash", colour=_RED + k) | look
        for k, (name, mask) in enumerate(masks.items())
    ]


def time_unit(time: FloatArray) -> tuple[float, str]:
    """The factor from seconds, and the unit's name."""
    return (1e9, "ns") if time[-1] > 2e-9 else (1e12, "ps")
