"""Checks for a plugin's own tests. Each raises an AssertionError that says what is wrong.

They find their subject by name in `registry`, which by default holds the installed plugins.
"""

from spbridge.conformance.analyses import check_analysis
from spbridge.conformance.blocks import check_backend, check_structure
from spbridge.conformance.methods import (
    check_exporter,
    check_generator,
    check_interpolator,
    check_macromodeler,
    check_simulator,
)

__all__ = [
    "check_analysis",
    "check_backend",
    "check_exporter",
    "check_generator",
    "check_interpolator",
    "check_macromodeler",
    "check_simulator",
    "check_structure",
]
