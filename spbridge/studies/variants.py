"""A spec's channel with other values for its varied parameters."""

from dataclasses import dataclass, replace

from spbridge.arrays import FloatArray
from spbridge.channel.blocks import block_request
from spbridge.parameters import Settings, Values, Violation
from spbridge.plugin.registry import Registry
from spbridge.spec.blocks import BlockSpec
from spbridge.spec.channel import ChannelSpec, used_blocks
from spbridge.spec.variation import Tie
from spbridge.units import in_inches

# The blocks that differ from the spec's.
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
        for block in used_blocks(self.spec):
            ties = {key: (tie.block, tie.parameter) for key, tie in block.varied.items() if isinstance(tie, Tie)}
            changes = {key: value for (owner, key), value in given.items() if owner == block.name}
            changes |= {key: given[source] for key, source in ties.items() if source in given}
            seeds = (key.name for key in block.structure.parameters if key.kind == "seed" and key.name in changes)
            if changes := changes | {name: int(changes[name]) for name in seeds}:
                variant[block.name] = replace(block, parameters=self._completed(block, changes))
        return variant

    def _completed(self, block: BlockSpec, changes: Values) -> Values:
        if self.defaults_follow:
            return block.structure.complete({**block.given, **changes})
        return Settings({**block.parameters, **changes})


def faults(variant: Variant, registry: Registry) -> list[Violation]:
    """The rules that it breaks: its parameters' bounds, its structures' and its backends'."""
    found = []
    for name, block in variant.items():
        with in_inches(block.inches):
            own = _outside_bounds(block) or block.structure.violations(block.parameters)
            if reach := getattr(registry.backends[block.backend], "violations", None):
                own += reach(block_request(block, registry, None))
        found += [replace(violation, parameter=f"{name}.{violation.parameter}") for violation in own]
    return found


def _outside_bounds(block: BlockSpec) -> list[Violation]:
    varied = ((key, block.parameters[key.name]) for key in block.structure.parameters if key.name in block.varied)
    excess = ((key.name, max(key.minimum - value, value - key.maximum)) for key, value in varied)
    return [Violation(name, "is outside its bounds.", by) for name, by in excess if by > 0]
