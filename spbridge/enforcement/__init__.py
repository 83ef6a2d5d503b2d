"""The causality and passivity layers of Torun et al. (2020), for NumPy arrays and torch tensors alike."""

from spbridge.enforcement.causality import causal_response, causal_taps, smooth
from spbridge.enforcement.passivity import gain_bound, passive_response

__all__ = ["causal_response", "causal_taps", "gain_bound", "passive_response", "smooth"]
