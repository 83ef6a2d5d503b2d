"""Stimuli and time-domain responses."""

from spbridge.transient.convolution import convolve
from spbridge.transient.patterns import prbs

__all__ = ["convolve", "prbs"]
