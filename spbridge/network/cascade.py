"""Joining blocks that differ in grid, band, reference and port order."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError, located
from spbridge.network.dc import astray_warning
from spbridge.network.grid import choose_grid
from spbridge.network.mixed import conductors
from spbridge.network.paths import find_ports, pairing_notice, split_pair_notice
from spbridge.network.ports import Ports, port_order, standard_ports
from spbridge.network.reference import Sweep, connect, renormalize
from spbridge.network.resample import resample
from spbridge.network.timing import Timing, find_timing
from spbridge.network.unmeasured import find_unmeasured, measured_part, unmeasured_notice
from spbridge.notices import warn
from spbridge.parameters import REFERENCE, STEP, STOP, argument
from spbridge.units import format_quantity


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A block ready to be joined: `scattering` gives it in the standard port order, at `z0`.

    `ports` are its lanes in its own numbering (None for a one-port), and `samples` its own data, if any,
    with their `timing`.
    """

    name: str
    scattering: Callable[[FloatArray], ComplexArray]
    z0: FloatArray
    band: tuple[float, float]
    delay: float
    ports: Ports | None
    samples: Sweep | None = None
    timing: Timing | None = None

    def flipped(self) -> "Stage":
        if self.ports is None:
            return self
        order = port_order(standard_ports(len(self.z0)).flipped())
        return replace(
            self,
            scattering=lambda f: self.scattering(f)[:, order][:, :, order],
            z0=self.z0[order],
            ports=self.ports.flipped(),
        )


def cascade(
    *networks: Network,
    ports: Sequence[Ports | None] | None = None,
    stop: float | None = None,
    step: float | None = None,
    reference: float = 50.0,
) -> Network:
    """The networks in a row, on an even grid from DC, with port 1 running to 2, 3 to 4, and so on.

    `ports` has an entry for each network: None finds its through paths from its data.
    """
    if not networks or (ports is not None and len(ports) != len(networks)):
        raise SpbridgeError("cascade needs at least one network, and `ports` one entry for each.")
    stages = []
    for number, network in enumerate(networks):
        name = getattr(network, "name", None) or f"network {number + 1}"
        with located(name):
            stages.append(sampled_stage(name, network, ports[number] if ports else None))
    joined = join(stages, argument(stop, STOP), argument(step, STEP), argument(reference, REFERENCE))
    return joined.network("cascade")


def sampled_stage(name: str, network: Network, ports: Ports | None, *, known_fine: bool = False) -> Stage:
    """A network as a stage. Ports that `ports` leaves out end in their reference impedance."""
    sweep = conductors(network, name, numbered=ports is not None)
    if len(sweep.f) < 2:
        raise SpbridgeError("has one frequency, and a sweep needs at least two.")
    if (unmeasured := find_unmeasured(sweep)).any():
        warn(" ".join([f"'{name}':", *unmeasured_notice(unmeasured)]))
        sweep = measured_part(sweep, unmeasured)
    if ports is not None or sweep.ports > 1:
        if ports is not None:
            _warn_of_other_paths(name, sweep, ports)
        elif message := pairing_notice(sweep, name):
            warn(message)
        ports = ports or find_ports(sweep)
        order = port_order(ports)
        if max(order) >= sweep.ports:
            raise SpbridgeError(f"has no port {max(order) + 1}: its ports are 1 to {sweep.ports}.")
        if unused := sorted(set(range(sweep.ports)) - set(order)):
            warn(f"the ports {[port + 1 for port in unused]} of '{name}' are not listed, so they are terminated.")
        sweep = Sweep(sweep.f, sweep.s[:, order][:, :, order], sweep.z0[order])
    timing = find_timing(sweep, ports and standard_ports(sweep.ports), known_fine=known_fine)
    if timing.stray_first and (message := astray_warning(sweep)):
        warn(f"in '{name}', {message} It is replaced by the trend.")
    if sweep.band_pass:
        start = format_quantity(sweep.f[0], "frequency")
        warn(f"'{name}' has no data below {start}. The band from there to DC is a guess, and so is a TDR.")
    return Stage(
        name=name,
        scattering=partial(resample, sweep, timing=timing),
        z0=sweep.z0,
        band=(float(sweep.f[0]), float(sweep.f[-1])),
        delay=timing.through,
        ports=ports,
        samples=sweep,
        timing=timing,
    )


def _warn_of_other_paths(name: str, sweep: Sweep, given: Ports) -> None:
    try:
        found = find_ports(sweep)
    except SpbridgeError:
        return
    ours, theirs = ({frozenset(lane) for lane in zip(x.near, x.far, strict=True)} for x in (found, given))
    if not theirs <= ours and max(given.near + given.far) <= sweep.ports:
        warn(f"the ports of '{name}' are given as {given}, but its data show through paths {found}.")
    elif message := split_pair_notice(sweep, given, name):
        warn(message)


def join(
    stages: Sequence[Stage], stop: float | None, step: float | None, reference: float, open_stop: float = 50e9
) -> Sweep:
    """The cascade. `open_stop` ends the band where neither the user nor any stage does."""
    for left, right in pairwise(stages):
        if len(left.z0) != len(right.z0) or len(left.z0) == 1:
            larger = max(left, right, key=lambda stage: len(stage.z0))
            picks = f"`ports` on '{larger.name}' picks some of its lanes, and " * bool(larger.samples)
            raise SpbridgeError(
                f"'{left.name}' is a {len(left.z0)}-port and '{right.name}' a {len(right.z0)}-port, so they do not "
                f"meet. A cascade needs one, even number of ports; {picks}`connect` joins any ports."
            )
    ports = len(stages[0].z0)
    f = choose_grid(
        _shared_stop(stages, stop, open_stop),
        step,
        sum(stage.delay for stage in stages),
        [stage.samples.f for stage in stages if stage.samples],
        ports,
        max((stage.timing.lines.settling for stage in stages if stage.timing and stage.timing.lines), default=0.0),
    )
    s = reduce(connect, (renormalize(stage.scattering(f), stage.z0, reference) for stage in stages))
    return Sweep(f, s, np.full(ports, reference))


def _shared_stop(stages: Sequence[Stage], stop: float | None, open_stop: float) -> float:
    hertz = partial(format_quantity, dimension="frequency")
    lowest, highest = min(stages, key=lambda stage: stage.band[1]), max(stages, key=lambda stage: stage.band[0])
    top, bottom = lowest.band[1], highest.band[0]
    if bottom >= top:
        raise SpbridgeError(
            f"'{lowest.name}' ends at {hertz(top)} and '{highest.name}' starts at {hertz(bottom)}, "
            "so their bands do not overlap."
        )
    if stop is None:
        return top if math.isfinite(top) else max(open_stop, 2 * bottom)
    if stop > top * (1 + 1e-9):
        raise SpbridgeError(
            f"frequency.stop is {hertz(stop)}, but '{lowest.name}' ends at {hertz(top)}. Lower it or leave it out."
        )
    if stop <= bottom:
        raise SpbridgeError(f"frequency.stop is {hertz(stop)}, but '{highest.name}' starts at {hertz(bottom)}.")
    return min(stop, top)
