"""A spec's channel with other values for its varied parameters, many at a time."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeWarning, located
from spbridge.jobs.blocks import SolvedBlock, as_stage, ask_backend, block_request
from spbridge.network.ports import port_order, standard_ports
from spbridge.network.reference import connect, renormalize
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import Values, Violation
from spbridge.quality.margins import Measures, loss, waves
from spbridge.spec.blocks import BlockSpec
from spbridge.spec.channel import ChannelSpec
from spbridge.spec.settings import EyeSettings
from spbridge.spec.variation import Tie
from spbridge.transient.eye import measure_eye, spectrum_pulses
from spbridge.transient.step import StepTest

# Channels x frequencies x matrix entries at a time.
_CHUNK = 150_000
_MIN_POINTS = 160
MAX_EYE_SYMBOLS = 8191

Variant = dict[str, BlockSpec]


@dataclass(frozen=True)
class Variables:
    """The `keys`, as (block, parameter), that a point gives values to. Parameters tied to one follow it.

    With `defaults_follow`, so does a default that depends on one, as in a redesign.
    """

    spec: ChannelSpec
    keys: tuple[tuple[str, str], ...]
    defaults_follow: bool

    @property
    def labels(self) -> list[str]:
        return [f"{block}.{parameter}" for block, parameter in self.keys]

    def variant(self, point: FloatArray) -> Variant:
        """The blocks that the point changes."""
        given, variant = dict(zip(self.keys, point.tolist(), strict=True)), {}
        for name in dict.fromkeys(self.spec.cascade):
            block = self.spec.blocks[name]
            ties = {key: (tie.block, tie.parameter) for key, tie in block.varied.items() if isinstance(tie, Tie)}
            changes = {key: value for (owner, key), value in given.items() if owner == name}
            changes |= {key: given[source] for key, source in ties.items() if source in given}
            changes |= {
                p.name: int(changes[p.name])
                for p in block.structure.parameters
                if p.kind == "seed" and p.name in changes
            }
            if changes:
                base = block.given if self.defaults_follow else block.parameters
                variant[name] = replace(block, parameters=block.structure.complete({**base, **changes}))
        return variant


def faults(variant: Variant, registry: Registry) -> list[Violation]:
    """The rules that it breaks: its parameters' bounds, its structures' and its backends'."""
    found = []
    for name, block in variant.items():
        values, own = block.parameters, []
        for key in block.structure.parameters:
            if (
                key.name in block.varied
                and (by := max(key.minimum - values[key.name], values[key.name] - key.maximum)) > 0
            ):
                own.append(Violation(key.name, "is outside its bounds.", by))
        own = own or block.structure.violations(values)
        if reach := getattr(registry.backends[block.backend], "violations", None):
            own += reach(block_request(block, registry, None))
        found += [replace(violation, parameter=f"{name}.{violation.parameter}") for violation in own]
    return found


def working_grid(f: FloatArray, blocks: Sequence[SolvedBlock], test: StepTest, eye: EyeSettings | None) -> FloatArray:
    """Every n-th frequency of a build's grid, where all blocks are smooth and the responses still fit its period."""
    if any(block.stage.samples for block in blocks):
        return f
    period = max(4 * test.time[-1], 64 / eye.rate if eye else 0)
    return np.linspace(0, f[-1], min(len(f), max(_MIN_POINTS, round(period * f[-1])) + 1))


class Meter:
    """Measures variants like the `examples`, on the frequencies `f`. `nominal` has each block solved once."""

    def __init__(
        self,
        spec: ChannelSpec,
        nominal: Mapping[str, SolvedBlock],
        examples: Sequence[Variant],
        f: FloatArray,
        test: StepTest,
        eye: EyeSettings | None,
        registry: Registry,
    ) -> None:
        self.f, self.test, self.cascade = f, test, spec.cascade
        self.eye = eye and replace(eye, symbols=min(eye.symbols, MAX_EYE_SYMBOLS))
        self.size = max(1, _CHUNK // (len(f) * len(test.drive) ** 2))
        self.fixed = {
            name: renormalize(block.stage.scattering(f), block.stage.z0, spec.reference)
            for name, block in nominal.items()
            if name not in examples[0]
        }
        self.varied = {
            name: _batch([variant[name] for variant in examples], nominal[name], f, spec.reference, registry)
            for name in examples[0]
        }

    def measure(self, variants: Sequence[Variant]) -> Measures:
        parts = [self._waves(variants[start : start + self.size]) for start in range(0, len(variants), self.size)]
        reflected = np.vstack([part[0] for part in parts])
        through = None if self.test.sense is None else np.vstack([part[1] for part in parts if part[1] is not None])
        pulses = spectrum_pulses(self.f, through, self.eye) if self.eye and through is not None else ()
        eyes = [measure_eye(pulse, self.eye, pictured=False) for pulse in pulses] if self.eye else []
        return Measures(
            time=self.test.time,
            f=self.f,
            impedance=self.test.impedances(self.f, reflected),
            return_loss=loss(reflected),
            insertion_loss=None if through is None else loss(through),
            eye_height=np.array([eye.height for eye in eyes]),
            eye_width=np.array([eye.width for eye in eyes]),
        )

    def _waves(self, variants: Sequence[Variant]) -> tuple[ComplexArray, ComplexArray | None]:
        s = self.fixed | {name: batch([variant[name] for variant in variants]) for name, batch in self.varied.items()}
        return waves(reduce(connect, (s[name] for name in self.cascade)), self.test)


def _columns(blocks: Sequence[BlockSpec]) -> Values:
    """Every quantity as an array over the blocks. Other values are the same in all."""
    return {
        key: np.array([block.parameters[key] for block in blocks]) if isinstance(value, float) else value
        for key, value in blocks[0].parameters.items()
    }


def _batch(
    examples: Sequence[BlockSpec], nominal: SolvedBlock, f: FloatArray, reference: float, registry: Registry
) -> Callable[[Sequence[BlockSpec]], ComplexArray]:
    """S-parameters shaped (variant, frequency, port, port): from the backend's family, or else one by one."""
    first = examples[0]
    with located(f"{first.place}: blocks.{first.name}"), registry.backends.using(first.backend) as backend:
        make = getattr(backend, "family", lambda *_: None)
        family = make(block_request(first, registry, float(f[-1])), _columns(examples))
    if family is None:
        return lambda blocks: np.array(list(map(partial(_solve_one, nominal, f, reference, registry), blocks)))
    ports = len(nominal.stage.z0)
    order = port_order(standard_ports(ports).flipped()) if first.flip else None

    def solve(blocks: Sequence[BlockSpec]) -> ComplexArray:
        with located(f"{first.place}: blocks.{first.name}"), registry.backends.using(first.backend):
            s = family(_columns(blocks), f)
            if s.shape != (len(blocks), len(f), ports, ports) or not np.isfinite(s.sum()):
                raise ValueError("its family's S-parameters are not finite and shaped (variant, frequency, port, port)")
        return renormalize(s if order is None else s[..., order, :][..., order], 50.0, reference)

    return solve


def _solve_one(
    nominal: SolvedBlock, f: FloatArray, reference: float, registry: Registry, block: BlockSpec
) -> ComplexArray:
    with located(f"{block.place}: blocks.{block.name}"), warnings.catch_warnings():
        warnings.simplefilter("ignore", SpbridgeWarning)
        top = None if nominal.stage.samples else float(f[-1])
        answer = ask_backend(block.backend, replace(block_request(block, registry, top), cache=False))
        lanes = nominal.stage.ports and (nominal.stage.ports.flipped() if block.flip else nominal.stage.ports)
        fine = bool(nominal.stage.timing and nominal.stage.timing.fine)
        stage = as_stage(block.name, answer, block.backend, registry, lanes, known_fine=fine)
    stage = stage.flipped() if block.flip else stage
    return renormalize(stage.scattering(f), stage.z0, reference)
