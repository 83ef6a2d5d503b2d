"""Keeping only the part of a sweep between `start` and `stop`."""

import math

from skrf import Network

from spbridge.errors import SpbridgeError
from spbridge.network.reference import make_network
from spbridge.parameters import Parameter, argument
from spbridge.units import format_quantity

_START = Parameter("start", "frequency", minimum=0.0, maximum=1e13)
_STOP = Parameter("stop", "frequency", minimum=1e-3, maximum=1e13)
# A frequency that was written in GHz may miss its round value in Hz by a digit.
_SLACK = 1e-9


def band_edges(start: float | str | None, stop: float | str | None) -> tuple[float, float]:
    """The band in Hz, from numbers or from text such as `20GHz`."""
    low, high = argument(start, _START) or 0.0, argument(stop, _STOP) or math.inf
    if low >= high:
        raise SpbridgeError(f"start is {_hertz(low)}, but must be below stop, which is {_hertz(high)}.")
    return low, high


def cut_band(network: Network, start: float | str | None, stop: float | str | None) -> Network:
    """The samples from `start` to `stop`, both included. None leaves that end as it is."""
    low, high = band_edges(start, stop)
    f = network.f
    kept = ~((f < low * (1 - _SLACK)) | (f > high * (1 + _SLACK)))
    if kept.all():
        return network
    if kept.sum() < 2:
        asked = f"from {_hertz(low)} " + (f"to {_hertz(high)}" if high < math.inf else "up")
        raise SpbridgeError(
            f"{network.name or 'the network'} has {'one frequency' if kept.any() else 'no frequencies'} {asked}: "
            f"its data run from {_hertz(f[0])} to {_hertz(f[-1])}. Change start or stop."
        )
    part = make_network(f[kept], network.s[kept], network.z0[kept], network.name)
    for kept_too in ("comments", "port_names", "s_def", "noise", "noise_freq"):
        setattr(part, kept_too, getattr(network, kept_too))
    return part


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "frequency")
