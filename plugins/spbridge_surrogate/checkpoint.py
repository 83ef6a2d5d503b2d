"""An unfinished training run, kept beside its model so that the same command resumes it."""

import json
from pathlib import Path

import numpy as np

from spbridge import SpbridgeError
from spbridge.plugin import progress, warn
from spbridge.storage import read_arrays, read_description, write_arrays
from spbridge_surrogate.descent import Progress

_FORMAT, _VERSION = "spbridge training checkpoint", 2


def save(path: Path, run: dict[str, object], network: str, state: Progress) -> None:
    """`run` is everything that decides the result."""
    description = {"format": _FORMAT, "version": _VERSION, "run": run, "network": network, "step": state.step}
    parts = {f"{part}/{name}": array for part in ("weights", "moments") for name, array in getattr(state, part).items()}
    write_arrays(path, {"description": np.array(json.dumps(description)), **parts})


def load(path: Path, run: dict[str, object]) -> tuple[str, Progress] | None:
    """The chosen network and its progress, if this very run was interrupted."""
    if not path.exists():
        return None
    try:
        arrays = read_arrays(path)
        stored = read_description(str(arrays.get("description", "null")), path, _FORMAT, _VERSION)
    except SpbridgeError as error:
        warn(f"{error} Training starts afresh.")
        return None
    if stored["version"] < _VERSION:
        warn(f"{path} is from a release that trained another network, so training starts afresh.")
        return None
    if stored["run"] != run:
        warn(f"{path} is from other data or options, so training starts afresh.")
        return None
    weights, moments = (
        {name.removeprefix(part): array for name, array in arrays.items() if name.startswith(part)}
        for part in ("weights/", "moments/")
    )
    progress(f"resuming from step {stored['step']:,}")
    return stored["network"], Progress(weights=weights, moments=moments, step=stored["step"])
