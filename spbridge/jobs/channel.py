"""One channel from its solved blocks: cascade, model, netlist, step response, and the checks between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from spbridge.errors import SpbridgeError
from spbridge.files import PathLike, check_outputs
from spbridge.jobs.blocks import SolvedBlock
from spbridge.jobs.export import NetlistForm
from spbridge.jobs.eye import EyeRun, check_eye, run_eye
from spbridge.jobs.fit import FitResult, fit_network, netlist_files
from spbridge.jobs.outputs import BuildResult, output_paths
from spbridge.jobs.simulate import BUILT_IN, ReadBack, choose_simulator, read_back, run_step, step_job
from spbridge.netlist.spice import subcircuit_name
from spbridge.network.cascade import Stage, join
from spbridge.network.delay import resolving_step
from spbridge.network.paths import find_pairs
from spbridge.network.reference import Sweep
from spbridge.notices import progress
from spbridge.plugin.registry import Registry
from spbridge.quality.margins import Measures, loss, margins, waves
from spbridge.quality.support import judge_step
from spbridge.spec.limits import Limits
from spbridge.spec.settings import EyeSettings, FitSettings, FrequencySettings, TdrSettings
from spbridge.transient.step import FAST_EDGE, Gap, StepTest, Tdr, default_band, gap_between, plan_step

# A fit can meet its rmse and still misplace a step. These shares of the target are tried in turn.
_TIGHTENINGS = (1.0, 0.5, 0.25)
_READ_BACK_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that decides a build but its blocks. `inputs` are the files that `output` must not replace."""

    frequency: FrequencySettings
    reference: float
    fit: FitSettings
    tdr: TdrSettings
    form: NetlistForm
    eye: EyeSettings | None = None
    limits: Limits = field(default_factory=Limits)
    inputs: tuple[Path, ...] = ()
    output: PathLike | None = None


def run_channel(name: str, blocks: list[SolvedBlock], plan: Plan, registry: Registry) -> BuildResult:
    fitting, step, suffix = plan.fit, plan.tdr, plan.form.suffix(registry)
    stages = [block.stage for block in blocks]
    if len(stages) == 1 and stages[0].band[0] > 0.5 * stages[0].band[1]:
        raise SpbridgeError("the lower half of the band has no data, so there is no TDR. Use `spbridge fit`.")
    sweep = join(stages, plan.frequency.stop, plan.frequency.step, plan.reference, default_band(step, plan.eye))
    if plan.output is not None:
        check_outputs(output_paths(Path(plan.output), name, sweep.ports, suffix).values(), plan.inputs)
    summaries = tuple(block.summary(sweep.f, fitting.passivity) for block in blocks)
    test = plan_step(step, sweep, sum(stage.delay for stage in stages))
    simulator = choose_simulator(step.simulator, registry)
    if plan.eye:
        check_eye(plan.eye, test, sweep.f[-1])
    expected = test.from_spectrum(sweep)
    # A limit outside the band or the time is refused before the fit.
    margins(replace(plan.limits, eye_height=None, eye_width=None), _measures(sweep, test, expected, None))
    fitted, built_in = _fit_for_step(name, sweep, stages, fitting, test, expected, registry)

    subcircuit, netlist = subcircuit_name(name), fitted.netlist(name)
    job = step_job(test, fitted.model, netlist, subcircuit, step.timeout)
    checked = read_back(simulator, job, netlist, subcircuit, sweep, registry)
    response, references = built_in, {"inverse_fft": expected}
    if simulator != BUILT_IN:
        progress(f"step response in {simulator}: {len(test.time):,} points, {netlist.count(chr(10)):,} netlist lines")
        response, references[BUILT_IN] = run_step(simulator, job, test, registry), built_in
    gaps = {other: gap_between(response, theirs) for other, theirs in references.items()}
    test, unsupported = judge_step(test, stages, sweep, fitted.model.response, response)
    fitted = replace(fitted, misses=(*unsupported, *fitted.misses, *_disagreements(checked, gaps, test)))
    netlist = fitted.netlist(name)
    eye = run_eye(name, fitted.model, netlist, test, plan.eye) if plan.eye else None
    files = {path.suffix: text for path, text in netlist_files(fitted, Path(name + suffix), plan.form).items()}
    return BuildResult(
        name=name,
        network=sweep.network(name),
        fit=fitted,
        netlist=files.pop(suffix),
        bench=step_job(test, fitted.model, netlist, subcircuit, step.timeout).deck,
        tdr=response,
        simulator=simulator,
        limits=tuple(margin.summary() for margin in margins(plan.limits, _measures(sweep, test, response, eye))),
        _form=plan.form,
        _suffix=suffix,
        _companions=files,
        _test=test,
        _references=references,
        _gaps=gaps,
        _read_back=checked,
        _blocks=summaries,
        _inputs=plan.inputs,
        _eye=eye,
        _limits=plan.limits,
        _simulator_version=getattr(registry.simulators[simulator], "version", None),
    )


def _measures(sweep: Sweep, test: StepTest, tdr: Tdr, eye: EyeRun | None) -> Measures:
    reflected, through = waves(sweep.s[None], test)
    return Measures(
        time=test.time,
        f=sweep.f,
        impedance=tdr.impedance[None],
        return_loss=loss(reflected),
        insertion_loss=None if through is None else loss(through),
        eye_height=np.array([eye.eye.height]) if eye else None,
        eye_width=np.array([eye.eye.width]) if eye else None,
    )


def _fit_for_step(
    name: str,
    sweep: Sweep,
    stages: list[Stage],
    fitting: FitSettings,
    test: StepTest,
    expected: Tdr,
    registry: Registry,
) -> tuple[FitResult, Tdr]:
    """The first fit whose step response matches the cascade's with room to spare, or the nearest."""
    step = max((resolving_step(stage.samples.f) for stage in stages if stage.samples), default=None)
    pairs = _pairs(sweep, test)
    tried: list[tuple[float, FitResult, Tdr]] = []
    for share in _TIGHTENINGS:
        if tried:
            progress(f"the model's step response is not yet close to the cascade's: aiming at {share:g} of the rmse")
        fitted = fit_network(sweep.network(name), fitting, registry, pairs=pairs, sampled_step=step, aim=share)
        if tried and not fitted.ok:
            break
        response = run_step(BUILT_IN, step_job(test, fitted.model, "", name, 1.0), test, registry)
        tried.append((gap_between(response, expected).excess, fitted, response))
        if not fitted.ok or fitted.rmse > share * fitting.rmse or test.doubt or tried[-1][0] < 0.7:
            break
    return min(tried, key=lambda attempt: attempt[0])[1:]


def _pairs(sweep: Sweep, test: StepTest) -> list[tuple[int, int]]:
    """The pairs that the data show, unless the test drives the channel in another way."""
    found, driven = find_pairs(sweep), np.flatnonzero(test.drive).tolist()
    if not test.differential:
        return [] if any(driven[0] in pair for pair in found) else found
    if any(set(driven) == set(pair) for pair in found):
        return found
    firsts = range(driven[0] % 4, sweep.ports - 3, 4)
    return [(first + end, first + end + 2) for first in firsts for end in (0, 1)]


def _disagreements(checked: ReadBack | None, gaps: dict[str, Gap], test: StepTest) -> Iterator[str]:
    if checked and checked.model_gap > _READ_BACK_TOLERANCE:
        yield f"NETLIST DIFFERS: its AC analysis is {checked.model_gap:.2g} from the model."
    for other, gap in gaps.items():
        # Doubt about the inverse FFT is no reason for the two simulators to differ on a sound edge.
        if gap.excess > 1 and (not test.doubt or (other == BUILT_IN and test.doubt != FAST_EDGE)):
            what = "the built-in simulator" if other == BUILT_IN else "an inverse FFT of the cascade"
            yield f"STEP RESPONSE DIFFERS from {what}: by {gap.ohm:.3g} ohm in TDR and {gap.transmission:.2%} in TDT."
