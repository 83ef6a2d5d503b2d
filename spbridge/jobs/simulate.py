"""Running a fitted channel in a simulator: its step response, and its netlist read back."""

import math
from dataclasses import dataclass

import numpy as np

from spbridge.errors import SpbridgeError
from spbridge.netlist.bench import transient_deck
from spbridge.network.reference import Sweep, worst_rms
from spbridge.notices import progress, warn
from spbridge.plugin.protocols import AcJob, AcSimulator, TransientJob
from spbridge.plugin.registry import Registry
from spbridge.rational.model import RationalModel
from spbridge.transient.step import StepTest, Tdr
from spbridge.units import format_quantity

BUILT_IN = "convolution"
_PREFERRED = "ngspice"
# Netlist lines x ports x frequencies in a read-back: a few seconds of ngspice.
_READ_BACK_WORK = 1e8


@dataclass(frozen=True, kw_only=True)
class ReadBack:
    """The netlist's AC analysis at `points` of the cascade's frequencies, against the cascade and the model."""

    points: int
    rmse: float
    model_gap: float


def choose_simulator(wanted: str | None, registry: Registry) -> str:
    """The simulator that was asked for; by default ngspice, or the built-in one if that is missing."""
    name = wanted or _PREFERRED
    with registry.simulators.using(name) as simulator:
        missing = simulator.missing()
    if missing and wanted:
        raise SpbridgeError(f"the simulator '{name}' cannot run: {missing}")
    if missing:
        warn(f"{missing} The TDR comes from the built-in simulator, and the netlist was not read back.")
    return BUILT_IN if missing else name


def step_job(test: StepTest, model: RationalModel, netlist: str, name: str, timeout: float) -> TransientJob:
    """The step test of a model, whose subcircuit `name` is in `netlist`."""
    corners, sources = test.sources()
    kind = "differential" if test.differential else "single-ended"
    header = (
        f"Step test of {name}: run it with ngspice -b.",
        f"A {kind} 1 V step with a cosine edge of {format_quantity(test.rise_time, 'time')} is launched. "
        "Node nK is port K. A port's outgoing wave is its voltage less half of its source's.",
    )
    deck = transient_deck(
        netlist,
        name,
        model.z0,
        source_time=corners,
        source_volts=sources,
        time=test.time,
        max_step=max_step(test.rise_time, model),
        header=header,
    )
    return TransientJob(
        model=model, source_time=corners, source_volts=sources, time=test.time, deck=deck, timeout=timeout
    )


def max_step(rise_time: float, model: RationalModel) -> float:
    """The trapezoidal rule stretches a delay by (w step)^2 / 12, so longer rational delays need finer steps."""
    edge = np.pi / rise_time
    held = int(np.count_nonzero(model.poles.imag < 2 * edge))
    return rise_time * min(1 / 20, math.sqrt(0.0015 / max(held, 1)))


def run_step(name: str, job: TransientJob, test: StepTest, registry: Registry) -> Tdr:
    with registry.simulators.using(name) as simulator:
        volts = np.asarray(simulator.transient(job), float)
        if volts.shape != (len(job.time), job.model.ports) or not np.isfinite(volts).all():
            raise ValueError("its voltages are not finite and shaped (time, port)")
    return test.from_volts(volts)


def read_back(
    simulator_name: str, job: TransientJob, netlist: str, name: str, sweep: Sweep, registry: Registry
) -> ReadBack | None:
    """The netlist's own S-parameters against the cascade, if this simulator can read a netlist."""
    with registry.simulators.using(simulator_name) as simulator:
        if not isinstance(simulator, AcSimulator):
            return None
        affordable = max(20, _READ_BACK_WORK / (netlist.count("\n") * sweep.ports))
        picked = slice(None, None, math.ceil(len(sweep.f) / affordable))
        f = sweep.f[picked]
        progress(f"reading the netlist back in {simulator_name}")
        s = simulator.scattering(AcJob(netlist=netlist, name=name, z0=sweep.z0, frequencies=f, timeout=job.timeout))
        if s.shape != sweep.s[picked].shape or not np.isfinite(s).all():
            raise ValueError("its S-parameters are not finite and shaped (frequency, port, port)")
    return ReadBack(
        points=len(f), rmse=worst_rms(s - sweep.s[picked]), model_gap=float(abs(s - job.model.response(f)).max())
    )
