"""Everything that a plugin needs in order to register. Importing this loads no numerical library."""

from spbridge.errors import missing_extra
from spbridge.notices import progress, warn
from spbridge.plugin.blocks import Block, BlockBackend, BlockRequest, ComputedBlock, Family, SampledBlock
from spbridge.plugin.hooks import Register, hookimpl
from spbridge.plugin.protocols import (
    AcJob,
    AcSimulator,
    Exporter,
    ExportRequest,
    FitRequest,
    Generator,
    GeneratorRequest,
    Interpolation,
    InterpolationRequest,
    Interpolator,
    Learnt,
    Macromodeler,
    Simulator,
    TrainedModel,
    TrainRequest,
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
    "Family",
    "FitRequest",
    "Generator",
    "GeneratorRequest",
    "Interpolation",
    "InterpolationRequest",
    "Interpolator",
    "Learnt",
    "Macromodeler",
    "Parameter",
    "Register",
    "Registry",
    "SampledBlock",
    "Simulator",
    "Structure",
    "TrainRequest",
    "TrainedModel",
    "TransientJob",
    "Values",
    "Violation",
    "hookimpl",
    "load_registry",
    "missing_extra",
    "must_exceed",
    "progress",
    "warn",
]
