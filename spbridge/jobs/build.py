"""The main job: a spec or one file to a checked channel, with its Monte Carlo run if it has one."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from skrf import Network

from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, check_outputs
from spbridge.jobs.blocks import SolvedBlock, solve_block
from spbridge.jobs.channel import Plan, run_channel
from spbridge.jobs.export import NetlistForm
from spbridge.jobs.fit import fit_settings
from spbridge.jobs.monte_carlo import MonteCarlo, random_variables, run_monte_carlo, worst_variants
from spbridge.jobs.outputs import BuildResult, WorstCase
from spbridge.jobs.variants import Variables
from spbridge.network.cascade import sampled_stage
from spbridge.network.ports import Ports
from spbridge.notices import collecting_warnings, progress
from spbridge.plugin.registry import Registry, load_registry
from spbridge.spec import settings
from spbridge.spec.channel import ChannelSpec, load_spec
from spbridge.spec.settings import FrequencySettings, TdrSettings, argument
from spbridge.spec.variation import Span
from spbridge.touchstone.read import as_network

__all__ = ["BuildResult", "build", "tdr"]


def build(
    spec: ChannelSpec | PathLike,
    output: PathLike | None = None,
    *,
    dialect: str = "spice",
    reference_pins: str = "common",
    scheduler: str | None = None,
    registry: Registry | None = None,
) -> BuildResult:
    """Build a channel, and write its files into the folder `output` if that is given.

    `scheduler` is the address of a Dask cluster for the spec's Monte Carlo samples.
    """
    registry = registry or load_registry()
    began, form = time.perf_counter(), NetlistForm(dialect, reference_pins).checked(registry)
    with collecting_warnings() as warnings:
        spec = spec if isinstance(spec, ChannelSpec) else load_spec(spec, registry=registry)
        variables = _check_variations(spec, scheduler)
        values = (
            value for block in spec.blocks.values() for value in (*block.parameters.values(), *block.options.values())
        )
        inputs = (spec.path, *(value for value in values if isinstance(value, Path)))
        if output is not None:
            check_outputs([Path(output, "summary.json")], inputs)
        solved = {
            name: solve_block(spec.blocks[name], registry, spec.frequency.stop) for name in dict.fromkeys(spec.cascade)
        }
        sections = {key: getattr(spec, key) for key in ("frequency", "reference", "fit", "tdr", "eye", "limits")}
        plan = Plan(**sections, form=form, inputs=inputs, output=output)
        with located(str(spec.path)):
            result = run_channel(spec.name, [solved[name] for name in spec.cascade], plan, registry)
            if spec.monte_carlo:
                batch = run_monte_carlo(variables, solved, result.network.f, result._test, scheduler, registry)
                worst = tuple(_worst_cases(variables, batch, solved, plan, registry))
                result = replace(result, monte_carlo=batch, _worst=worst, _min_yield=spec.monte_carlo.min_yield)
    return _finish(result, warnings, began, output)


def _check_variations(spec: ChannelSpec, scheduler: str | None) -> Variables:
    for block in spec.blocks.values():
        for key in (key for key, varied in block.varied.items() if isinstance(varied, Span)):
            node = spec.document.mapping()["blocks"].mapping()[block.name].mapping()[key]
            raise node.error("is a range, but a build needs one value. Ranges are for `spbridge optimize` and `sweep`.")
    variables = random_variables(spec)
    if spec.monte_carlo and not variables.keys:
        raise spec.document.mapping()["monte_carlo"].error(
            "has nothing to vary. Give a parameter as {nominal: 20 um, sigma: 1 um}, or add a `generated` block."
        )
    if scheduler and not spec.monte_carlo:
        raise SpbridgeError(f"{spec.path}: has no `monte_carlo`, so there is no work for a scheduler.")
    return variables


def _worst_cases(
    variables: Variables, batch: MonteCarlo, solved: dict[str, SolvedBlock], plan: Plan, registry: Registry
) -> Iterator[WorstCase]:
    """Each built in full, from its blocks' own backends."""
    spec = variables.spec
    assert spec.monte_carlo is not None
    for number, (sample, variant) in enumerate(worst_variants(variables, batch, spec.monte_carlo.worst), 1):
        name = f"{spec.name}_worst{number}"
        progress(f"building {name}, which is sample {sample}")
        blocks = solved | {key: solve_block(block, registry, spec.frequency.stop) for key, block in variant.items()}
        yield WorstCase(sample, run_channel(name, [blocks[key] for key in spec.cascade], plan, registry))


def tdr(
    network: Network | PathLike,
    output: PathLike | None = None,
    *,
    rise_time: float | None = None,
    duration: float | None = None,
    mode: str = "auto",
    lane: int = 1,
    ports: Ports | None = None,
    start: float | None = None,
    stop: float | None = None,
    reference: float = 50.0,
    rmse: float = 0.01,
    path_error: float = 0.02,
    passivity: bool = True,
    delay: bool = True,
    macromodeler: str = "vf",
    simulator: str | None = None,
    timeout: float = 300.0,
    dialect: str = "spice",
    reference_pins: str = "common",
    registry: Registry | None = None,
) -> BuildResult:
    """`build` for one Network or Touchstone file. The arguments are the spec's keys, in SI units."""
    registry = registry or load_registry()
    began, form = time.perf_counter(), NetlistForm(dialect, reference_pins).checked(registry)
    fitting = fit_settings(rmse, path_error, passivity, delay, macromodeler)
    step = TdrSettings(
        rise_time=argument(rise_time, settings.RISE_TIME),
        duration=argument(duration, settings.DURATION),
        mode=argument(mode, settings.MODE),
        lane=argument(lane, settings.LANE),
        simulator=simulator,
        timeout=argument(timeout, settings.TIMEOUT),
    )
    inputs = () if isinstance(network, Network) else (Path(network),)
    grid, ohms = FrequencySettings(stop=None, step=None), argument(reference, settings.REFERENCE)
    plan = Plan(frequency=grid, reference=ohms, fit=fitting, tdr=step, form=form, inputs=inputs, output=output)
    with collecting_warnings() as warnings:
        network = as_network(network, start, stop)
        name = settings.file_name(network.name or "channel")
        with located(str(inputs[0]) if inputs else name):
            stage = sampled_stage(name, network, ports)
        origin = {"type": "touchstone", "backend": "file", "details": {"file": inputs[0].name} if inputs else {}}
        result = run_channel(name, [SolvedBlock(stage, origin)], plan, registry)
    return _finish(result, warnings, began, output)


def _finish(result: BuildResult, warnings: list[str], began: float, output: PathLike | None) -> BuildResult:
    result = replace(result, warnings=tuple(warnings), seconds=time.perf_counter() - began)
    if output is not None:
        progress(f"writing to {output}")
        result.write(output)
    return result
