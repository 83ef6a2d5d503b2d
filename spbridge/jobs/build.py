"""The main job: blocks, cascade, model, netlist, step response, and the checks between them."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from skrf import Network

from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, check_outputs
from spbridge.jobs.blocks import SolvedBlock, solve_block
from spbridge.jobs.fit import FitResult, as_network, fit
from spbridge.jobs.outputs import BuildResult, output_paths
from spbridge.jobs.simulate import BUILT_IN, ReadBack, choose_simulator, read_back, run_step, step_job
from spbridge.netlist.spice import subcircuit_name
from spbridge.network.cascade import join, sampled_stage
from spbridge.network.ports import Ports
from spbridge.network.reference import Sweep
from spbridge.notices import collecting_warnings, progress, warn
from spbridge.plugin.registry import Registry, load_registry
from spbridge.spec import settings
from spbridge.spec.channel import ChannelSpec, load_spec
from spbridge.spec.settings import FitSettings, FrequencySettings, TdrSettings, argument
from spbridge.transient.step import FAST_EDGE, Gap, StepTest, Tdr, default_band, gap_between, plan_step, precursor

__all__ = ["BuildResult", "build", "tdr"]

# A fit can meet its rmse and still misplace a step. These shares of the target are tried in turn.
_TIGHTENINGS = (1.0, 0.5, 0.25)
_READ_BACK_TOLERANCE = 1e-5


def build(
    spec: ChannelSpec | PathLike, output: PathLike | None = None, *, registry: Registry | None = None
) -> BuildResult:
    """Build a channel, and write its files into the folder `output` if that is given."""
    registry = registry or load_registry()
    start = time.perf_counter()
    with collecting_warnings() as warnings:
        spec = spec if isinstance(spec, ChannelSpec) else load_spec(spec, registry=registry)
        files = (value for block in spec.blocks.values() for value in block.parameters.values())
        inputs = (spec.path, *(value for value in files if isinstance(value, Path)))
        if output is not None:
            check_outputs([Path(output, "summary.json")], inputs)
        solved = {
            name: solve_block(spec.blocks[name], registry, spec.frequency.stop) for name in dict.fromkeys(spec.cascade)
        }
        with located(str(spec.path)):
            blocks = [solved[name] for name in spec.cascade]
            options = (spec.frequency, spec.reference, spec.fit, spec.tdr)
            result = _run(spec.name, blocks, *options, inputs, output, registry)
    return _finish(result, warnings, start, output)


def tdr(
    network: Network | PathLike,
    output: PathLike | None = None,
    *,
    rise_time: float | None = None,
    duration: float | None = None,
    mode: str = "auto",
    lane: int = 1,
    ports: Ports | None = None,
    reference: float = 50.0,
    rmse: float = 0.01,
    passivity: bool = True,
    delay: bool = True,
    simulator: str | None = None,
    timeout: float = 300.0,
    registry: Registry | None = None,
) -> BuildResult:
    """`build` for one Network or Touchstone file. The arguments are the spec's keys, in SI units."""
    registry = registry or load_registry()
    start = time.perf_counter()
    fitting = FitSettings(rmse=argument(rmse, settings.RMSE), passivity=passivity, delay=delay, macromodeler="vf")
    step = TdrSettings(
        rise_time=argument(rise_time, settings.RISE_TIME),
        duration=argument(duration, settings.DURATION),
        mode=argument(mode, settings.MODE),
        lane=argument(lane, settings.LANE),
        simulator=simulator,
        timeout=argument(timeout, settings.TIMEOUT),
    )
    options = (FrequencySettings(stop=None, step=None), argument(reference, settings.REFERENCE), fitting, step)
    inputs = () if isinstance(network, Network) else (Path(network),)
    with collecting_warnings() as warnings:
        network = as_network(network)
        name = settings.file_name(network.name or "channel")
        with located(str(inputs[0]) if inputs else name):
            stage = sampled_stage(name, network, ports)
        origin = {"type": "touchstone", "backend": "file", "details": {"file": inputs[0].name} if inputs else {}}
        result = _run(name, [SolvedBlock(stage, origin)], *options, inputs, output, registry)
    return _finish(result, warnings, start, output)


def _finish(result: BuildResult, warnings: list[str], start: float, output: PathLike | None) -> BuildResult:
    result = replace(result, warnings=tuple(warnings), seconds=time.perf_counter() - start)
    if output is not None:
        progress(f"writing to {output}")
        result.write(output)
    return result


def _run(
    name: str,
    blocks: list[SolvedBlock],
    frequency: FrequencySettings,
    reference: float,
    fitting: FitSettings,
    step: TdrSettings,
    inputs: tuple[Path, ...],
    output: PathLike | None,
    registry: Registry,
) -> BuildResult:
    stages = [block.stage for block in blocks]
    if len(stages) == 1 and stages[0].band[0] > 0.5 * stages[0].band[1]:
        raise SpbridgeError("the lower half of the band has no data, so there is no TDR. Use `spbridge fit`.")
    sweep = join(stages, frequency.stop, frequency.step, reference, default_band(step))
    if output is not None:
        check_outputs(output_paths(Path(output), name, sweep.ports).values(), inputs)
    summaries = tuple(block.summary(sweep.f) for block in blocks)
    test = plan_step(step, sweep, sum(stage.delay for stage in stages))
    simulator = choose_simulator(step.simulator, registry)
    expected = test.from_spectrum(sweep)
    fitted, built_in = _fit_for_step(name, sweep, fitting, test, expected, registry)

    subcircuit, netlist = subcircuit_name(name), fitted.netlist(name)
    job = step_job(test, fitted.model, netlist, subcircuit, step.timeout)
    checked = read_back(simulator, job, netlist, subcircuit, sweep, registry)
    response, references = built_in, {"inverse_fft": expected}
    if simulator != BUILT_IN:
        progress(f"step response in {simulator}: {len(test.time):,} points, {netlist.count(chr(10)):,} netlist lines")
        response, references[BUILT_IN] = run_step(simulator, job, test, registry), built_in
    gaps = {other: gap_between(response, waves) for other, waves in references.items()}
    if not test.doubt and 1 < gaps["inverse_fft"].excess < 1 + (early := precursor(test, sweep)).excess:
        test = replace(test, doubt="the data are not at rest before the edge")
        warn(
            f"the cascade's own step response moves by {early.ohm:.2g} ohm and {early.transmission:.2%} before the "
            "edge, as no causal model can. Its TDR is unsure by about that much."
        )
    fitted = replace(fitted, misses=(*fitted.misses, *_disagreements(checked, gaps, test)))
    netlist = fitted.netlist(name)
    return BuildResult(
        name=name,
        network=sweep.network(name),
        fit=fitted,
        netlist=netlist,
        bench=step_job(test, fitted.model, netlist, subcircuit, step.timeout).deck,
        tdr=response,
        simulator=simulator,
        _test=test,
        _references=references,
        _gaps=gaps,
        _read_back=checked,
        _blocks=summaries,
        _inputs=inputs,
        _simulator_version=getattr(registry.simulators[simulator], "version", None),
    )


def _fit_for_step(
    name: str, sweep: Sweep, fitting: FitSettings, test: StepTest, expected: Tdr, registry: Registry
) -> tuple[FitResult, Tdr]:
    """The first fit whose step response matches the cascade's with room to spare, or the nearest."""
    tried: list[tuple[float, FitResult, Tdr]] = []
    for share in _TIGHTENINGS:
        fitted = fit(
            sweep.network(name),
            rmse=max(share * fitting.rmse, settings.RMSE.minimum),
            passivity=fitting.passivity,
            delay=fitting.delay,
            macromodeler=fitting.macromodeler,
            registry=registry,
        )
        reached = fitted.ok
        if tried:
            if fitted.rmse > fitting.rmse or (fitting.passivity and not fitted.passive):
                break
            fitted = replace(fitted, target=fitting.rmse, misses=())
        waves = run_step(BUILT_IN, step_job(test, fitted.model, "", name, 1.0), test, registry)
        tried.append((gap_between(waves, expected).excess, fitted, waves))
        if not reached or test.doubt or tried[-1][0] < 0.7:
            break
    return min(tried, key=lambda attempt: attempt[0])[1:]


def _disagreements(checked: ReadBack | None, gaps: dict[str, Gap], test: StepTest) -> Iterator[str]:
    if checked and checked.model_gap > _READ_BACK_TOLERANCE:
        yield f"NETLIST DIFFERS: its AC analysis is {checked.model_gap:.2g} from the model."
    for other, gap in gaps.items():
        # Doubt about the inverse FFT is no reason for the two simulators to differ on a sound edge.
        if gap.excess > 1 and (not test.doubt or (other == BUILT_IN and test.doubt != FAST_EDGE)):
            what = "the built-in simulator" if other == BUILT_IN else "an inverse FFT of the cascade"
            yield f"STEP RESPONSE DIFFERS from {what}: by {gap.ohm:.3g} ohm in TDR and {gap.transmission:.2%} in TDT."
