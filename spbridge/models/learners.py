"""The backends that can be trained, and the files that a training writes."""

from pathlib import Path
from typing import Any

from spbridge.errors import SpbridgeError, unknown
from spbridge.files import PathLike
from spbridge.parameters import Parameter
from spbridge.plugin.registry import Registry

STEPS = Parameter("steps", "integer", default=6000, minimum=1, maximum=10_000_000)


def learner_for(backend: str, network: str, registry: Registry) -> Any:
    learner = registry.backends[backend]
    if not hasattr(learner, "train"):
        raise SpbridgeError(f"the backend '{backend}' cannot be trained.")
    if network not in (choices := ("auto", *getattr(learner, "networks", ()))):
        raise SpbridgeError(unknown("network", network, choices))
    return learner


def model_paths(output: PathLike) -> tuple[Path, Path]:
    """The model's file, and that of its checkpoint."""
    if (path := Path(output)).suffix.lower() != ".npz":
        raise SpbridgeError(f"{path}: a stored model's name must end in .npz.")
    return path, path.with_suffix(".checkpoint.npz")
