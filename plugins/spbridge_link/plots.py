"""The plots that COM and the eye share."""

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.plugin import Axis, Plot, Trace


def pulse_plot(title: str, pulse: FloatArray, cursor: int, feedback: FloatArray, samples: int) -> Plot:
    """`feedback` is what each DFE tap takes off, in volts."""
    steps = np.arange(-5 * samples, (len(feedback) + 10) * samples + 1)
    volts = np.interp(cursor + steps, np.arange(len(pulse)), pulse, left=0, right=0)
    symbols, cursors = steps[::samples] / samples, volts[::samples]
    fed = slice(6, 6 + len(feedback))
    traces = [
        Trace("at the sampler", steps / samples, volts),
        Trace("cursors", symbols, cursors, style="points", colour=1),
    ]
    if len(feedback):
        traces.append(Trace("after the DFE", symbols[fed], cursors[fed] - feedback, style="points", colour=2))
    return Plot(title, Axis("symbols from the cursor"), Axis("amplitude", "voltage"), tuple(traces))


def budget_plot(title: str, budget: dict[str, float]) -> Plot:
    ordered = sorted(((name, size) for name, size in budget.items() if size), key=lambda item: -item[1])
    across, up = np.array([0.6, 1.4, 1.4, 0.6, 0.6]), np.array([0, 0, 1, 1, 0])
    bars = tuple(Trace(name, k + across, size * up, style="solid", colour=k) for k, (name, size) in enumerate(ordered))
    return Plot(title, Axis("from the largest"), Axis("RMS", "voltage"), bars)
