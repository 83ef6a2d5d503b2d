"""What can be said of a sweep quickly: its metrics, its lanes, its symmetry and its sampling."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.delay import mean_delays
from spbridge.network.paths import find_ports
from spbridge.network.ports import Ports, port_order, standard_ports
from spbridge.network.reference import Sweep, largest_singular_values, worst_rms
from spbridge.quality import metrics
from spbridge.rational.occupancy import resolving_step


class Finding(NamedTuple):
    """Something to know about the data: how bad it is, what it means, and what to do."""

    topic: str
    grade: str
    meaning: str
    advice: str


@dataclass(frozen=True, kw_only=True)
class Survey:
    """`lanes` is None without clear through paths. The asymmetries are RMS differences in S."""

    gains: FloatArray
    pqm: float
    rqm: float
    cqm: float
    step: float | None
    lanes: Ports | None
    delays: tuple[float, ...] = ()
    end_asymmetry: float | None = None
    pair_asymmetry: float | None = None


def survey(sweep: Sweep) -> Survey:
    gains, lanes = largest_singular_values(sweep.s), None
    with suppress(SpbridgeError):
        lanes = find_ports(sweep)
    s = sweep.s
    delays, ends, pair = (), None, None
    if lanes:
        order = port_order(lanes)
        s, near = s[:, order][:, :, order], np.arange(0, sweep.ports, 2)
        delays = tuple(mean_delays(sweep.f, s[:, near + 1, near]).tolist())
        ends = _change(s, port_order(standard_ports(sweep.ports).flipped()))
        pair = _change(s, (np.arange(sweep.ports) ^ 2).tolist()) if sweep.ports % 4 == 0 else None
    return Survey(
        gains=gains,
        pqm=metrics.passivity_metric(gains),
        rqm=metrics.reciprocity_metric(sweep.s),
        cqm=metrics.causality_metric(sweep.s),
        step=resolving_step(sweep.f) if len(sweep.f) > 1 else None,
        lanes=lanes,
        delays=delays,
        end_asymmetry=ends,
        pair_asymmetry=pair,
    )


def _change(s: ComplexArray, order: list[int]) -> float:
    return worst_rms(s[:, order][:, :, order] - s)
