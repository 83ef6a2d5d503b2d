"""From channel geometry or S-parameters to a passive, causal, checked SPICE model.

Names load on first use, so that the command line and plugin registration stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spbridge.errors import SpbridgeError, SpbridgeWarning
from spbridge.version import __version__

if TYPE_CHECKING:
    from spbridge.dataset.folder import Dataset, load_dataset
    from spbridge.jobs.build import BuildResult, build, tdr
    from spbridge.jobs.check import CheckResult, check, check_files
    from spbridge.jobs.convert import convert
    from spbridge.jobs.fit import FitResult, fit, load_fit
    from spbridge.jobs.fit_files import fit_files
    from spbridge.jobs.importing import import_dataset
    from spbridge.jobs.repair import RepairResult, repair
    from spbridge.jobs.sweep import sweep
    from spbridge.network.cascade import cascade
    from spbridge.network.ports import Ports
    from spbridge.spec.channel import ChannelSpec, load_spec
    from spbridge.touchstone.read import read_touchstone
    from spbridge.touchstone.write import write_touchstone

_HOMES = {
    "BuildResult": "jobs.build",
    "ChannelSpec": "spec.channel",
    "CheckResult": "jobs.check",
    "Dataset": "dataset.folder",
    "FitResult": "jobs.fit",
    "Ports": "network.ports",
    "RepairResult": "jobs.repair",
    "build": "jobs.build",
    "cascade": "network.cascade",
    "check": "jobs.check",
    "check_files": "jobs.check",
    "convert": "jobs.convert",
    "fit": "jobs.fit",
    "fit_files": "jobs.fit_files",
    "import_dataset": "jobs.importing",
    "load_dataset": "dataset.folder",
    "load_fit": "jobs.fit",
    "load_spec": "spec.channel",
    "read_touchstone": "touchstone.read",
    "repair": "jobs.repair",
    "sweep": "jobs.sweep",
    "tdr": "jobs.build",
    "write_touchstone": "touchstone.write",
}

__all__ = [
    "BuildResult",
    "ChannelSpec",
    "CheckResult",
    "Dataset",
    "FitResult",
    "Ports",
    "RepairResult",
    "SpbridgeError",
    "SpbridgeWarning",
    "__version__",
    "build",
    "cascade",
    "check",
    "check_files",
    "convert",
    "fit",
    "fit_files",
    "import_dataset",
    "load_dataset",
    "load_fit",
    "load_spec",
    "read_touchstone",
    "repair",
    "sweep",
    "tdr",
    "write_touchstone",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spbridge' has no attribute {name!r}")
    return getattr(import_module(f"spbridge.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
