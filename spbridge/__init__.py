"""From channel geometry or S-parameters to a passive, causal, checked SPICE model.

Names load on first use, so that the command line and plugin registration stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spbridge.errors import SpbridgeError, SpbridgeWarning
from spbridge.version import __version__

if TYPE_CHECKING:
    from spbridge.dataset.folder import Dataset, load_dataset
    from spbridge.jobs.adaptive import AdaptiveResult, adaptive_sweep
    from spbridge.jobs.build import BuildResult, build, tdr
    from spbridge.jobs.check import CheckResult, check, check_files
    from spbridge.jobs.convert import convert
    from spbridge.jobs.fit import FitResult, fit, load_fit
    from spbridge.jobs.fit_files import fit_files
    from spbridge.jobs.generate import GenerateResult, generate
    from spbridge.jobs.importing import import_dataset
    from spbridge.jobs.interpolate import InterpolateResult, interpolate
    from spbridge.jobs.optimize import OptimizeResult, optimize
    from spbridge.jobs.population import Population, load_population
    from spbridge.jobs.repair import RepairResult, repair
    from spbridge.jobs.sweep import sweep
    from spbridge.jobs.train import TrainResult, train
    from spbridge.network.cascade import cascade
    from spbridge.network.ports import Ports
    from spbridge.spec.channel import ChannelSpec, load_spec
    from spbridge.spec.schema import spec_schema
    from spbridge.touchstone.read import read_touchstone
    from spbridge.touchstone.write import write_touchstone

_HOMES = {
    "AdaptiveResult": "jobs.adaptive",
    "BuildResult": "jobs.build",
    "ChannelSpec": "spec.channel",
    "CheckResult": "jobs.check",
    "Dataset": "dataset.folder",
    "FitResult": "jobs.fit",
    "GenerateResult": "jobs.generate",
    "InterpolateResult": "jobs.interpolate",
    "OptimizeResult": "jobs.optimize",
    "Population": "jobs.population",
    "Ports": "network.ports",
    "RepairResult": "jobs.repair",
    "TrainResult": "jobs.train",
    "adaptive_sweep": "jobs.adaptive",
    "build": "jobs.build",
    "cascade": "network.cascade",
    "check": "jobs.check",
    "check_files": "jobs.check",
    "convert": "jobs.convert",
    "fit": "jobs.fit",
    "fit_files": "jobs.fit_files",
    "generate": "jobs.generate",
    "import_dataset": "jobs.importing",
    "interpolate": "jobs.interpolate",
    "load_dataset": "dataset.folder",
    "load_fit": "jobs.fit",
    "load_population": "jobs.population",
    "load_spec": "spec.channel",
    "optimize": "jobs.optimize",
    "read_touchstone": "touchstone.read",
    "repair": "jobs.repair",
    "spec_schema": "spec.schema",
    "sweep": "jobs.sweep",
    "tdr": "jobs.build",
    "train": "jobs.train",
    "write_touchstone": "touchstone.write",
}

__all__ = [
    "AdaptiveResult",
    "BuildResult",
    "ChannelSpec",
    "CheckResult",
    "Dataset",
    "FitResult",
    "GenerateResult",
    "InterpolateResult",
    "OptimizeResult",
    "Population",
    "Ports",
    "RepairResult",
    "SpbridgeError",
    "SpbridgeWarning",
    "TrainResult",
    "__version__",
    "adaptive_sweep",
    "build",
    "cascade",
    "check",
    "check_files",
    "convert",
    "fit",
    "fit_files",
    "generate",
    "import_dataset",
    "interpolate",
    "load_dataset",
    "load_fit",
    "load_population",
    "load_spec",
    "optimize",
    "read_touchstone",
    "repair",
    "spec_schema",
    "sweep",
    "tdr",
    "train",
    "write_touchstone",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spbridge' has no attribute {name!r}")
    return getattr(import_module(f"spbridge.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
