"""Asking interpolators, and choosing among them by samples that are held out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spbridge.arrays import BoolArray, FloatArray
from spbridge.errors import SpbridgeError, unknown
from spbridge.network.reference import Sweep, worst_rms
from spbridge.plugin.protocols import Interpolation, InterpolationRequest
from spbridge.plugin.registry import Registry

_HELD_OUT_EVERY = 7
# The process is sound where a step is too coarse to hold a sample out, so another must beat it clearly.
_DEFAULT, _CLEARLY = "gp", 0.8
# A sample that is held out leaves a double gap, which harms a spline most. So where a spline misses by under this share
# of the data, its misses count for less.
_SMOOTH, _SPLINE_SHARE = 0.02, 0.42


def usable_interpolators(wanted: str | Sequence[str], preset: str | None, registry: Registry) -> list[str]:
    catalogue = registry.interpolators
    missing = {name: getattr(catalogue[name], "missing", lambda: None)() for name in catalogue}
    names = [name.strip() for name in wanted.split(",")] if isinstance(wanted, str) else list(wanted)
    if names == ["auto"]:
        usual = (name for name in catalogue if not getattr(catalogue[name], "only_on_request", False))
        names = [name for name in usual if not missing[name]]
    for name in names or [""]:
        if name not in missing:
            raise SpbridgeError(unknown("interpolator", name, ["auto", *missing]))
        if missing[name]:
            raise SpbridgeError(f"the interpolator '{name}' cannot run: {missing[name]}")
        presets = getattr(catalogue[name], "presets", ())
        if preset is not None and (len(names) > 1 or preset not in presets):
            raise SpbridgeError("a preset needs one backend." if names[1:] else unknown("preset", preset, presets))
    return list(dict.fromkeys(names))


def ask_interpolator(name: str, request: InterpolationRequest) -> Interpolation:
    with request.registry.interpolators.using(name) as interpolator:
        found, shape = interpolator.interpolate(request), (len(request.frequencies), *request.network.s.shape[1:])
        for part in (found.s, found.s if found.deviation is None else found.deviation):
            if np.shape(part) != shape or not np.isfinite(part).all():
                raise ValueError("its results are not finite and shaped (frequency, port, port)")
        return found


def _held_out(count: int) -> BoolArray:
    """Lone samples, away from the ends. A short sweep spares more of them."""
    every = _HELD_OUT_EVERY if count > 30 else 4
    return (np.arange(count) % every == every // 2) & (np.arange(count) < count - 1)


def choose_interpolator(
    names: list[str], sweep: Sweep, request: InterpolationRequest
) -> tuple[str, dict[str, float], FloatArray]:
    """The best backend, each one's rmse on held-out samples, and the best one's errors there."""
    if request.preset is not None:  # a preset may take half an hour, so it runs once
        return names[0], {}, np.zeros(0)
    held = _held_out(len(sweep.f))
    rest = Sweep(sweep.f[~held], sweep.s[~held], sweep.z0).network(request.network.name)
    trial, catalogue = replace(request, network=rest, frequencies=sweep.f[held]), request.registry.interpolators
    suited = [name for name in names if getattr(catalogue[name], "suits", lambda _: True)(request)]
    misses = {name: abs(ask_interpolator(name, trial).s - sweep.s[held]) for name in suited or names}
    sizes = {name: float(np.linalg.norm(miss)) for name, miss in misses.items()}
    smooth = sizes.get("spline", np.inf) < _SMOOTH * np.linalg.norm(sweep.s[held])
    shares = {_DEFAULT: _CLEARLY, "spline": _SPLINE_SHARE if smooth else 1.0}
    best = min(sizes, key=lambda name: sizes[name] * shares.get(name, 1.0))
    return best, {name: worst_rms(miss) for name, miss in misses.items()}, misses[best]


def deviation_from_misses(f: FloatArray, sampled: FloatArray, misses: FloatArray) -> FloatArray:
    """A deviation for a backend that has none: the RMS of its errors on the held-out samples nearby."""
    if not len(misses):
        raise SpbridgeError("a backend with presets must give its own deviation.")
    around = np.pad(misses**2, ((2, 2), (0, 0), (0, 0)), "edge")
    power = sum(around[k : k + len(misses)] for k in range(5)) / 5
    place = np.interp(f, sampled[_held_out(len(sampled))], np.arange(len(misses)))
    return 1.3 * np.sqrt(power[np.rint(place).astype(int)])  # type: ignore[index]
