"""A build's eye: by the built-in simulator, with decks that repeat its pulse and its pattern in ngspice."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spbridge.arrays import FloatArray
from spbridge.errors import SpbridgeError
from spbridge.jobs.simulate import max_step
from spbridge.netlist.bench import transient_deck
from spbridge.netlist.spice import subcircuit_name
from spbridge.notices import progress, warn
from spbridge.rational.model import RationalModel
from spbridge.spec.settings import EyeSettings
from spbridge.transient.eye import SAMPLES, Eye, edge_samples, launched, measure_eye, model_pulse
from spbridge.transient.patterns import symbols
from spbridge.transient.step import StepTest
from spbridge.units import format_quantity

# A deck runs this many symbols beyond the channel's delay. A longer pattern is left to the built-in simulator.
_DECK_SYMBOLS = 511


@dataclass(frozen=True, kw_only=True)
class EyeRun:
    """The eye, what `summary.json` says of it, and its files' text by the ends of their names."""

    eye: Eye
    summary: dict[str, Any]
    files: dict[str, str]


def check_eye(settings: EyeSettings, test: StepTest, top: float) -> None:
    """Refuse an eye that the channel's band cannot give."""
    if test.sense is None:
        raise SpbridgeError("a one-port has no far end, and so no eye.")
    rate, band = format_quantity(settings.rate, "rate"), format_quantity(top, "frequency")
    if top < settings.rate / 2:
        raise SpbridgeError(f"eye.rate is {rate}, but the channel ends at {band}, below half of that.")
    if top < settings.rate:
        warn(f"the channel ends at {band}, so an eye at {rate} rests partly on the model's guess above that.")


def run_eye(name: str, model: RationalModel, netlist: str, test: StepTest, settings: EyeSettings) -> EyeRun:
    progress(f"eye: {settings.symbols:,} symbols")
    eye = measure_eye(model_pulse(model, test, settings), settings)
    arrival = int(abs(eye.pulse).argmax()) // SAMPLES
    pattern = launched(
        settings, symbols(settings.prbs, settings.levels, min(settings.symbols, _DECK_SYMBOLS) + arrival)
    )
    lone = np.append(1.0, np.zeros(min(len(eye.pulse) // SAMPLES, 3 * arrival + 64) - 1))
    rows = (f"{k * eye.step:.9g},{volts:.9g}" for k, volts in enumerate(eye.pulse.tolist()))
    summary = {
        "height_v": eye.height,
        "width_s": eye.width,
        "width_ui": eye.width * settings.rate,
        "rate_bd": settings.rate,
        "modulation": settings.modulation,
        "prbs": settings.prbs,
        "symbols": settings.symbols,
        "swing_v": settings.swing,
        "rise_time_s": edge_samples(settings) * eye.step,
    }
    files = {
        "pulse.csv": "\n".join(["time_s,pulse_v", *rows, ""]),
        "pulse.cir": _deck("One symbol of 1 V", name, model, netlist, test, settings, lone),
        "prbs.cir": _deck(f"PRBS{settings.prbs}", name, model, netlist, test, settings, pattern),
    }
    return EyeRun(eye=eye, summary=summary, files=files)


def _deck(
    what: str, name: str, model: RationalModel, netlist: str, test: StepTest, settings: EyeSettings, volts: FloatArray
) -> str:
    assert test.sense is not None
    step, before = 1 / (settings.rate * SAMPLES), np.append(0, volts[:-1])
    changes = np.flatnonzero(volts != before)
    corners, first = np.unique((changes[:, None] * SAMPLES + [0, edge_samples(settings)]).ravel(), return_index=True)
    far = " - ".join(f"v(n{port + 1})" for port in np.flatnonzero(test.sense))
    return transient_deck(
        netlist,
        subcircuit_name(name),
        model.z0,
        source_time=corners * step,
        source_volts=np.outer(np.column_stack([before, volts])[changes].ravel()[first], 2 * test.drive),
        time=step * np.arange(len(volts) * SAMPLES),
        # A waveform needs less accuracy than an impedance does.
        max_step=min(step / 2, 3 * max_step(edge_samples(settings) * step, model)),
        header=(f"{what} through {name}: run it with ngspice -b.", f"The far end is {far}."),
    )
