"""A dense sweep from a sparse file or Network."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike
from skrf import Network

from spbridge.errors import located
from spbridge.files import PathLike, check_outputs
from spbridge.models.interpolation import DELAY, InterpolateResult, dense_grid, dense_sweep, interpolation_paths
from spbridge.models.interpolators import (
    usable_interpolators,
)
from spbridge.network.reference import as_sweep
from spbridge.notices import collecting_warnings, warn
from spbridge.parameters import SEED, STEP, argument
from spbridge.plugin.registry import Registry, load_registry
from spbridge.touchstone.read import as_network
from spbridge.touchstone.write import check_name


def interpolate(
    network: Network | PathLike,
    output: PathLike | None = None,
    *,
    step: float | str | None = None,
    frequencies: ArrayLike | None = None,
    start: float | None = None,
    stop: float | None = None,
    backend: str | Sequence[str] = "auto",
    preset: str | None = None,
    delay: float | None = None,
    seed: int = 0,
    registry: Registry | None = None,
) -> InterpolateResult:
    """Fill in a sweep from its first frequency to its last: in steps of `step`, or at `frequencies`.

    `backend` is one interpolator, or several to choose among; `auto` is all that can run here.
    `delay` is the through delay, roughly, for samples too coarse to show it. `start` and `stop` cut the samples.
    """
    registry = registry or load_registry()
    names, spacing = usable_interpolators(backend, preset, registry), argument(step, STEP)
    inputs = () if isinstance(network, Network) else (Path(network),)
    if output is not None:
        check_outputs(interpolation_paths(Path(output)).values(), inputs)
    with collecting_warnings() as warnings:
        given = as_network(network, start, stop)
        sweep, label = as_sweep(given), given.name or "network"
        with located(str(inputs[0]) if inputs else label):
            f = dense_grid(sweep, spacing, frequencies)
        if step is not None and len(f) < len(sweep.f):
            warn(f"this step leaves {label} with {len(f):,} points, fewer than its {len(sweep.f):,} samples.")
        if output is not None:
            check_name(Path(output), sweep.ports)
        options = {"preset": preset, "delay": argument(delay, DELAY), "seed": argument(seed, SEED)}
        result = dense_sweep(sweep, label, f, names, registry, **options)
    result.network.port_names = given.port_names
    result.network.comments = "\n".join(filter(None, [result.network.comments, given.comments]))
    result = replace(result, warnings=tuple(warnings))
    if output is not None:
        result.write(output)
    return result
