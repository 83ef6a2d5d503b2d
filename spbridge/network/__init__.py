"""Sampled S-parameters: references, through paths, resampling and cascading."""

from spbridge.network.arrival import Arrivals, arrivals
from spbridge.network.pairs import from_modes, line_scattering
from spbridge.network.reference import connect, make_network, renormalize

__all__ = ["Arrivals", "arrivals", "connect", "from_modes", "line_scattering", "make_network", "renormalize"]
