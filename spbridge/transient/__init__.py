"""Stimuli and time-domain responses."""

from spbridge.transient.convolution import convolve

__all__ = ["convolve"]
