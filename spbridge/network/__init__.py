"""Sampled S-parameters: references, through paths, resampling and cascading."""

from spbridge.network.arrival import Arrivals, arrivals
from spbridge.network.channel import Channel
from spbridge.network.one_pair import differential
from spbridge.network.pairs import from_modes, line_scattering
from spbridge.network.reference import connect, limit_gain, make_network, renormalize

__all__ = [
    "Arrivals",
    "Channel",
    "arrivals",
    "connect",
    "differential",
    "from_modes",
    "limit_gain",
    "line_scattering",
    "make_network",
    "renormalize",
]
