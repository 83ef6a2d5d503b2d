"""Crosstalk from files: its power sums, and the insertion loss's margin over them."""

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.plugin import AnalysisRequest, Batch, Curve
from spbridge_link.inputs import listed_aggressors

_QUIETEST = 1e-14


def batch(request: AnalysisRequest) -> Batch:
    """The curves end where the shortest file does."""
    listed = list(listed_aggressors(request.settings))
    files = {kind: [(x.f, abs(x.s[:, 1, 0]) ** 2) for x in listed if x.kind == kind] for kind in ("next", "fext")}
    top = min(f[-1] for own in files.values() for f, _ in own)

    def measure(f: FloatArray, s: ComplexArray) -> dict[str, Curve]:
        band, through = f[f <= top], abs(request.channel.through(s))[:, f <= top] ** 2
        sums = {f"power_sum_{kind}": sum(np.interp(band, *file) for file in own) for kind, own in files.items() if own}
        powers = {name: np.broadcast_to(power, through.shape) for name, power in sums.items()}
        powers["icr"] = sum(sums.values()) / np.maximum(through, _QUIETEST)
        return {name: Curve(band, -10 * np.log10(np.maximum(power, _QUIETEST))) for name, power in powers.items()}

    return Batch(measure)
