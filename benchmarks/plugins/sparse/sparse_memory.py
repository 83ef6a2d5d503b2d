"""Time and peak memory of interpolating 16 ports from 1,000 samples to 10,000 points."""

import numpy as np

import spbridge
from benchmarks.buses import microstrip_bus
from benchmarks.isolated import isolated


def measure(backend):
    sparse = microstrip_bus(16)[::2]
    result = spbridge.interpolate(sparse, frequencies=np.linspace(0, sparse.f[-1], 10_000), backend=backend)
    yield result.summary()


if __name__ == "__main__":
    for backend in ("auto", "dip"):
        run = isolated(measure, backend, seconds=1800, memory=64 << 30)
        print(
            f"{backend}: {run.get('error') or format(run['seconds'], '.0f')} s, {run.get('peak_mb', 0):.0f} MB",
            flush=True,
        )
