"""Everything that a plugin needs in order to register. Importing this loads no numerical library."""

from spbridge.notices import progress, warn
from spbridge.plugin.blocks import Block, BlockBackend, BlockRequest, ComputedBlock, SampledBlock
from spbridge.plugin.hooks import Register, hookimpl
from spbridge.plugin.protocols import (
    AcJob,
    AcSimulator,
    Exporter,
    ExportRequest,
    FitRequest,
    Generator,
    Interpolator,
    Macromodeler,
    Simulator,
    TransientJob,
)
from spbridge.plugin.registry import Registry, load_registry
from spbridge.plugin.structures import Parameter, Structure, Values, Violation, must_exceed

__all__ = [
    "AcJob",
    "AcSimulator",
    "Block",
    "BlockBackend",
    "BlockRequest",
    "ComputedBlock",
    "ExportRequest",
    "Exporter",
    "FitRequest",
    "Generator",
    "Interpolator",
    "Macromodeler",
    "Parameter",
    "Register",
    "Registry",
    "SampledBlock",
    "Simulator",
    "Structure",
    "TransientJob",
    "Values",
    "Violation",
    "hookimpl",
    "load_registry",
    "must_exceed",
    "progress",
    "warn",
]
