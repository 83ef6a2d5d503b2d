"""One block of a spec: its type, its backend and its parameters."""

from dataclasses import dataclass

from spbridge.errors import SpbridgeError, located
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import Parameter, Structure, Values
from spbridge.spec.document import Node
from spbridge.spec.values import read_given, read_value

_FLIP = Parameter("flip", "flag")


@dataclass(frozen=True, kw_only=True)
class BlockSpec:
    """A valid block. `parameters` are complete and in SI units, and `place` is its `file:line`."""

    name: str
    type: str
    backend: str
    parameters: Values
    flip: bool
    place: str


def read_block(name: str, node: Node, registry: Registry) -> BlockSpec:
    """Validate a block against the structure that its `type` names."""
    structure = read_structure(node, registry)
    entries = node.mapping(["type", "backend", "flip", *(parameter.name for parameter in structure.parameters)])
    values = structure.complete(read_given(node, entries, structure.parameters))
    for violation in structure.violations(values):
        if violation.parameter in entries:
            raise entries[violation.parameter].error(violation.reason)
        raise SpbridgeError(f"{node.place}: {node.name}.{violation.parameter} (the default) {violation.reason}")
    return BlockSpec(
        name=name,
        type=structure.name,
        backend=read_backend(node, structure, values, registry),
        parameters=values,
        flip="flip" in entries and read_value(entries["flip"], _FLIP),
        place=node.place,
    )


def read_structure(node: Node, registry: Registry) -> Structure:
    """The structure that a block's `type` names."""
    entries = node.mapping()
    if "type" not in entries:
        raise node.error(f"needs a `type`. Known: {', '.join(registry.structures)}.")
    name = entries["type"].text()
    with located(entries["type"].place):
        return registry.structures[name]


def read_backend(node: Node, structure: Structure, values: Values, registry: Registry) -> str:
    """The name of a backend that solves this block: the one given, or the structure's default."""
    given = node.mapping().get("backend")
    name = given.text() if given else structure.backend_for(values)
    with located((given or node).place):
        if structure.name not in registry.backends[name].structures:
            able = {entry.item.name for entry in registry.backends.entries if structure.name in entry.item.structures}
            raise SpbridgeError(
                f"the backend '{name}' does not solve a {structure.name}. "
                f"Those that do: {', '.join(sorted(able)) or 'none'}."
            )
    return name
