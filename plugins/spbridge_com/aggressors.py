"""Crosstalk from files: its power sums, and the insertion loss's margin over them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spbridge import as_network
from spbridge.arrays import ComplexArray, FloatArray
from spbridge.network import differential
from spbridge.plugin import AnalysisRequest, Batch, Curve

_QUIETEST = 1e-14


def _read(sources: Any) -> Iterator[tuple[FloatArray, FloatArray]]:
    for source in sources if isinstance(sources, tuple) else [source for source in [sources] if source is not None]:
        f, sdd, _ = differential(as_network(source), through=False)
        yield f, abs(sdd[:, 1, 0]) ** 2


def batch(request: AnalysisRequest) -> Batch:
    """The curves end where the shortest file does."""
    files = {kind: list(_read(request.settings[kind])) for kind in ("next", "fext")}
    top = min(f[-1] for own in files.values() for f, _ in own)

    def measure(f: FloatArray, s: ComplexArray) -> dict[str, Curve]:
        band, through = f[f <= top], abs(request.channel.through(s))[:, f <= top] ** 2
        sums = {f"power_sum_{kind}": sum(np.interp(band, *file) for file in own) for kind, own in files.items() if own}
        powers = {name: np.broadcast_to(power, through.shape) for name, power in sums.items()}
        powers["icr"] = sum(sums.values()) / np.maximum(through, _QUIETEST)
        return {name: Curve(band, -10 * np.log10(np.maximum(power, _QUIETEST))) for name, power in powers.items()}

    return Batch(measure)
