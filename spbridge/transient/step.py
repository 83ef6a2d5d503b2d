"""The step test: its edge, which ports it drives and watches, and how waves become TDR and TDT."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.dc import first_is_astray, with_dc
from spbridge.network.reference import Sweep
from spbridge.notices import warn
from spbridge.spec.settings import EyeSettings, TdrSettings
from spbridge.transient.spectral import step_from_spectrum
from spbridge.units import format_quantity

FAST_EDGE = "the edge is too fast for the band"
AC_COUPLED = "the channel is AC-coupled"
MAX_TIME_POINTS = 200_000
_SAMPLES_PER_EDGE = 20
_EDGE_SEGMENTS = 40
# In units of 1 / bandwidth. At the honest limit, the main lobe of the edge's spectrum just fits the band.
_HONEST_EDGE = 1.5
_DEFAULT_EDGE = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Tdr:
    """A step response. Time 0 is the start of the edge, and waves are relative to the incident step.

    `transmission` is None for a one-port. `reference` is the source's impedance, doubled for a pair.
    """

    time: FloatArray
    reflection: FloatArray
    transmission: FloatArray | None
    reference: float

    @property
    def impedance(self) -> FloatArray:
        """Ohms. An open reads as about two million times the reference."""
        reflection = np.clip(self.reflection, -1, 1 - 1e-6)
        return self.reference * (1 + reflection) / (1 - reflection)


@dataclass(frozen=True, kw_only=True)
class StepTest:
    """A cosine edge into `drive`. `drive` and `sense` weigh the ports: +1/2 and -1/2 V for a pair.

    `doubt` says why an inverse FFT of the cascade cannot judge the result, if it cannot. `dc_jumps` says that
    the cascade's 0 Hz value is far from the next.
    """

    rise_time: float
    time: FloatArray
    differential: bool
    doubt: str | None
    dc_jumps: bool
    drive: FloatArray
    sense: FloatArray | None
    z0: float

    def sources(self) -> tuple[FloatArray, FloatArray]:
        """The corners' times, and the source voltages (time, port) that launch a 1 V step."""
        share = np.linspace(0, 1, _EDGE_SEGMENTS + 1)
        return share * self.rise_time, np.outer(1 - np.cos(np.pi * share), self.drive)

    def from_volts(self, volts: FloatArray) -> Tdr:
        """The result, from port voltages (time, port)."""
        corners, sources = self.sources()
        incident = np.column_stack([np.interp(self.time, corners, source / 2) for source in sources.T])
        return self._from_waves(volts - incident)

    def from_spectrum(self, sweep: Sweep, *, backwards: bool = False) -> Tdr:
        """The result by inverse FFT of an even sweep from DC, with no model in between.

        `backwards` gives it at the same times before the edge.
        """
        if first_is_astray(sweep):
            # A DC block's droop is far slower than the period. Its 0 Hz sample would spread it over one.
            sweep = with_dc(Sweep(sweep.f[1:], sweep.s[1:], sweep.z0))
        return self._from_waves(
            self._steps(sweep.f, (sweep.s @ self.drive).T, -self.time if backwards else self.time).T
        )

    def impedances(self, f: FloatArray, reflected: ComplexArray) -> FloatArray:
        """The TDRs in ohms of many reflections, shaped (channel, frequency), by inverse FFT."""
        if self.dc_jumps:
            reflected = np.column_stack([reflected[:, 1].real, reflected[:, 1:]])
        steps = self._steps(f, reflected, self.time)
        return Tdr(time=self.time, reflection=steps, transmission=None, reference=self.reference).impedance

    @property
    def reference(self) -> float:
        """The source's impedance, doubled for a pair."""
        return self.z0 * (2 if self.differential else 1)

    def _steps(self, f: FloatArray, responses: ComplexArray, time: FloatArray) -> FloatArray:
        x = f * self.rise_time
        slope = np.pi / 4 * (np.sinc(x - 0.5) + np.sinc(x + 0.5)) * np.exp(-1j * np.pi * x)
        return step_from_spectrum(f, responses * slope, time, 2 * self.rise_time)

    def _from_waves(self, outgoing: FloatArray) -> Tdr:
        return Tdr(
            time=self.time,
            reflection=outgoing @ np.sign(self.drive),
            transmission=None if self.sense is None else outgoing @ np.sign(self.sense),
            reference=self.reference,
        )


def default_band(settings: TdrSettings, eye: EyeSettings | None) -> float:
    """The band for a channel that sets no limit of its own."""
    return max(50e9, _DEFAULT_EDGE / (settings.rise_time or math.inf), 2 * eye.rate if eye else 0)


def plan_step(settings: TdrSettings, sweep: Sweep, delay: float) -> StepTest:
    """Fill in what the settings leave open, from the cascade's band, grid and delay."""
    band, period = sweep.f[-1], 1 / sweep.f[1]
    rise_time = settings.rise_time or _DEFAULT_EDGE / band
    edge, doubt = format_quantity(rise_time, "time"), None
    differential, drive = _drive(settings, sweep.ports)
    if dc_jumps := first_is_astray(sweep):
        jump = f"the cascade jumps between 0 Hz and {format_quantity(sweep.f[1], 'frequency')}"
        if abs(sweep.s[0].diagonal()).max() > 0.75:
            doubt = AC_COUPLED
            warn(
                f"{jump}, as with a blocking capacitor. The model is right on both sides, but its corner, and so "
                "its slow droop, is a guess."
            )
        else:
            doubt = "its 0 Hz value is off the trend"
            warn(f"{jump}, so its slow response is a guess. Check the lowest rows of its data.")
    if rise_time * band < _HONEST_EDGE * (1 - 1e-9):
        doubt = FAST_EDGE
        warn(
            f"a rise time of {edge} is too fast for data that end at {format_quantity(band, 'frequency')}: "
            f"the fastest honest edge is {format_quantity(_HONEST_EDGE / band, 'time')}."
        )
    duration = settings.duration or max(min(2.5 * delay + 12 * rise_time, 0.9 * period), 2 * rise_time)
    steps = math.ceil(duration / rise_time * _SAMPLES_PER_EDGE - 1e-6)
    if not _SAMPLES_PER_EDGE <= steps <= MAX_TIME_POINTS:
        raise SpbridgeError(
            f"a TDR of {format_quantity(duration, 'time')} lasts {duration / rise_time:,.6g} edges of {edge}, but the "
            f"limits are 1 and {MAX_TIME_POINTS // _SAMPLES_PER_EDGE:,}. Change the rise time or the duration."
        )
    if duration > period:
        doubt = "it outlasts 1 / (frequency step)"
        needed = format_quantity(0.9 / duration, "frequency", 2)
        warn(f"the TDR outlasts 1 / (frequency step), so it cannot be checked. Set frequency.step to {needed}.")
    return StepTest(
        rise_time=rise_time,
        time=np.arange(steps + 1) * rise_time / _SAMPLES_PER_EDGE,
        differential=differential,
        doubt=doubt,
        dc_jumps=dc_jumps,
        drive=drive,
        sense=np.roll(drive, 1) if sweep.ports > 1 else None,
        z0=float(sweep.z0[0]),
    )


def _drive(settings: TdrSettings, ports: int) -> tuple[bool, FloatArray]:
    lanes = max(1, ports // 2)
    differential = settings.mode == "differential" or (settings.mode == "auto" and lanes % 2 == 0)
    if settings.lane + differential > lanes:
        wanted = f"lanes {settings.lane} and {settings.lane + 1}" if differential else f"lane {settings.lane}"
        kind = "differential" if differential else "single-ended"
        raise SpbridgeError(f"a {kind} TDR needs {wanted}, but the channel has {lanes}. See `mode` and `lane`.")
    drive, first = np.zeros(ports), 2 * (settings.lane - 1)
    drive[[first, first + 2] if differential else [first]] = [0.5, -0.5] if differential else [1.0]
    return differential, drive


@dataclass(frozen=True, kw_only=True)
class Gap:
    """The largest differences between two step responses: in ohms, in reflection and in transmission.

    `excess` is the gap as a multiple of what is allowed: 1 % of the step through, and reflected, 1 ohm or 1 % of the
    reflection. The latter decides at high impedance, where ohms mean little.
    """

    ohm: float
    reflection: float
    transmission: float
    excess: float


def gap_between(first: Tdr, second: Tdr) -> Gap:
    through = 0.0
    if first.transmission is not None and second.transmission is not None:
        through = float(abs(first.transmission - second.transmission).max())
    ohms, reflected = abs(first.impedance - second.impedance), abs(first.reflection - second.reflection)
    share = reflected / (0.01 * np.maximum(abs(second.reflection), 0.25))
    excess = max(float(np.maximum(np.minimum(ohms, share), reflected / 0.01).max()), through / 0.01)
    return Gap(ohm=float(ohms.max()), reflection=float(reflected.max()), transmission=through, excess=excess)


def precursor(test: StepTest, sweep: Sweep) -> Gap:
    """How far the data's own step response moves before the edge, where a causal one stays at rest."""
    backwards = _before_the_edge(test, sweep)
    rest = np.zeros(len(backwards.time))
    return gap_between(backwards, replace(backwards, reflection=rest, transmission=rest))


def without_drift(test: StepTest, sweep: Sweep) -> Tdr:
    """The result by inverse FFT, less the steady drift that it has before the edge."""
    result, backwards = test.from_spectrum(sweep), _before_the_edge(test, sweep)

    def levelled(after: FloatArray, before: FloatArray) -> FloatArray:
        return after + test.time * np.median(np.diff(before)) / test.time[1]

    through = result.transmission
    if through is not None and backwards.transmission is not None:
        through = levelled(through, backwards.transmission)
    return replace(result, reflection=levelled(result.reflection, backwards.reflection), transmission=through)


def _before_the_edge(test: StepTest, sweep: Sweep) -> Tdr:
    count = max(2, int(np.searchsorted(test.time, 0.2 / sweep.f[1], side="right")))
    return replace(test, time=test.time[:count]).from_spectrum(sweep, backwards=True)
