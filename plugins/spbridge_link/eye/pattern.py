"""The eye of a PRBS pattern: by the built-in simulator, with decks that repeat its pulse and its pattern in ngspice."""

from collections.abc import Iterator

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.netlist import accurate_step
from spbridge.plugin import AnalysisRequest, AnalysisResult, Axis, Batch, Image, Plot, Settings, Trace, progress
from spbridge.transient import symbols
from spbridge.units import format_quantity
from spbridge_link.eye.waveforms import SAMPLES, Eye, edge_samples, launched, measure_eye, model_pulse, spectrum_pulses

# A deck runs this many symbols beyond the channel's delay. A longer pattern is left to the built-in simulator.
_DECK_SYMBOLS = 511
_BATCH_SYMBOLS, _SYMBOLS_IN_PERIOD = 8191, 64


def run(request: AnalysisRequest) -> AnalysisResult:
    assert request.model is not None
    settings = request.settings
    progress(f"eye: {settings.symbols:,} symbols")
    eye = measure_eye(model_pulse(request.model, request.channel, settings), settings)
    details = {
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
    return AnalysisResult(
        {"eye_height": eye.height, "eye_width": eye.width},
        facts=(("eye", _described(eye, settings)),),
        plots=tuple(_plots(eye)),
        files=_files(request, eye),
        remark="But its eye is CLOSED. It has no equaliser: see `eye.ctle`, `tx_ffe` and `dfe`." * (eye.height <= 0),
        details=details,
        value=eye,
    )


def batch(request: AnalysisRequest) -> Batch:
    channel, rate = request.channel, request.settings.rate
    settings = Settings({**request.settings, "symbols": min(request.settings.symbols, _BATCH_SYMBOLS)})

    def measure(f: FloatArray, s: ComplexArray) -> dict[str, list[float]]:
        eyes = [
            measure_eye(x, settings, pictured=False)
            for x in spectrum_pulses(f, channel.volts(s) @ channel.sense, settings)
        ]
        return {"eye_height": [eye.height for eye in eyes], "eye_width": [eye.width for eye in eyes]}

    return Batch(measure, period=_SYMBOLS_IN_PERIOD / rate)


def _described(eye: Eye, settings: Settings) -> str:
    size = f"{format_quantity(eye.height, 'voltage', 3)} high, {format_quantity(eye.width, 'time', 3)} wide"
    opening = f"{size} ({eye.width * settings.rate:.2f} UI)" if eye.height > 0 else "CLOSED"
    return f"{opening}, at {format_quantity(settings.rate, 'rate')} {settings.modulation.upper()}, PRBS{settings.prbs}"


def _plots(eye: Eye) -> Iterator[Plot]:
    time, volts = eye.step * (np.arange(2 * SAMPLES) - SAMPLES), Axis("far end", "voltage")
    picture = Image(time, eye.volts, np.log1p(eye.density))
    yield Plot("Eye", Axis("time from the eye's middle", "time"), volts, (), image=picture)
    peak = int(abs(eye.pulse).argmax())
    shown = np.arange(max(0, peak - 5 * SAMPLES), min(len(eye.pulse), peak + 25 * SAMPLES))
    pulse = Trace("one symbol of 1 V", shown * eye.step, eye.pulse[shown])
    yield Plot("Pulse response", Axis("time", "time"), volts, (pulse,))


def _files(request: AnalysisRequest, eye: Eye) -> dict[str, str]:
    settings, arrival = request.settings, int(abs(eye.pulse).argmax()) // SAMPLES
    pattern = symbols(settings.prbs, settings.levels, min(settings.symbols, _DECK_SYMBOLS) + arrival)
    lone = np.append(1.0, np.zeros(min(len(eye.pulse) // SAMPLES, 3 * arrival + 64) - 1))
    rows = (f"{k * eye.step:.9g},{volts:.9g}" for k, volts in enumerate(eye.pulse.tolist()))
    return {
        "pulse.csv": "\n".join(["time_s,pulse_v", *rows, ""]),
        "pulse.cir": _deck(request, "One symbol of 1 V", lone),
        "prbs.cir": _deck(request, f"PRBS{settings.prbs}", launched(settings, pattern)),
    }


def _deck(request: AnalysisRequest, what: str, volts: FloatArray) -> str:
    channel, edge = request.channel, edge_samples(request.settings)
    assert request.model is not None and channel.sense is not None
    step, before = 1 / (request.settings.rate * SAMPLES), np.append(0, volts[:-1])
    changes = np.flatnonzero(volts != before)
    corners, first = np.unique((changes[:, None] * SAMPLES + [0, edge]).ravel(), return_index=True)
    far = " - ".join(f"v(n{port + 1})" for port in np.flatnonzero(channel.sense))
    return request.transient(
        corners * step,
        np.outer(np.column_stack([before, volts])[changes].ravel()[first], 2 * channel.drive),
        step * np.arange(len(volts) * SAMPLES),
        # A waveform needs less accuracy than an impedance does.
        max_step=min(step / 2, 3 * accurate_step(request.model, edge * step)),
        header=(f"{what} through {channel.name}: run it with ngspice -b.", f"The far end is {far}."),
    ).deck
