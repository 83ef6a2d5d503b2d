"""Cables and pairs from closed forms, made without spbridge."""

import numpy as np

from closed_forms import network


def cable(line, load):
    """The one-port of a two-port that ends in the reflection `load`."""
    s = line.s
    return network(line.f, (s[:, 0, 0] + s[:, 0, 1] * s[:, 1, 0] * load / (1 - load * s[:, 1, 1]))[:, None, None])


def coupled(even, odd):
    """The pair with these modes. Port 1 runs to 2, and 3 to 4."""
    same, other = (even.s + odd.s) / 2, (even.s - odd.s) / 2
    return network(even.f, np.block([[same, other], [other, same]]))
