"""A block over ranges or lists of its parameters, into a data set."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spbridge.dataset.folder import Dataset
from spbridge.errors import SpbridgeError
from spbridge.files import PathLike
from spbridge.parameters import SEED, argument
from spbridge.plugin.registry import Registry, load_registry
from spbridge.spec.sweep import SAMPLES, load_sweep
from spbridge.studies.sweep import run_sweep
from spbridge.studies.workers import JOBS


def sweep(
    spec: Mapping[str, Any] | PathLike,
    output: PathLike,
    *,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    registry: Registry | None = None,
) -> Dataset:
    """Solve the spec's samples that the data set in the folder `output` still lacks.

    They run on `jobs` local processes, or on the Dask cluster at `scheduler`. With a `registry` they run
    in this process instead, since other processes see only installed plugins.
    """
    if registry is not None and (jobs or scheduler):
        raise SpbridgeError("a sweep with its own registry runs in this process, so it takes no jobs or scheduler.")
    plugins = registry or load_registry()
    parsed = load_sweep(spec, plugins)
    if samples is not None:
        if parsed.points is not None:
            raise SpbridgeError(f"{parsed.place} has only lists of values, which set the number of samples.")
        parsed = replace(parsed, samples=argument(samples, SAMPLES))
    if seed is not None:
        parsed = replace(parsed, seed=argument(seed, SEED))
    return run_sweep(parsed, Path(output), plugins, jobs=argument(jobs, JOBS), scheduler=scheduler, here=bool(registry))
