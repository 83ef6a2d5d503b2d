"""One block of a spec: its type, its backend and its parameters."""

from dataclasses import dataclass

from spbridge.errors import SpbridgeError, located
from spbridge.plugin.blocks import BlockBackend
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import Parameter, Structure, Values, with_defaults
from spbridge.spec.document import Node
from spbridge.spec.values import read_given, read_value

_FLIP = Parameter("flip", "flag")


@dataclass(frozen=True, kw_only=True)
class BlockSpec:
    """A valid block. `parameters` and the backend's `options` are complete and in SI units."""

    name: str
    type: str
    backend: str
    parameters: Values
    options: Values
    flip: bool
    place: str


def read_block(name: str, node: Node, registry: Registry) -> BlockSpec:
    """Validate a block against the structure that its `type` names."""
    structure, entries = read_structure(node, registry)
    values = structure.complete(read_given(node, entries, structure.parameters))
    for violation in structure.violations(values):
        if violation.parameter in entries:
            raise entries[violation.parameter].error(violation.reason)
        raise SpbridgeError(f"{node.place}: {node.name}.{violation.parameter} (the default) {violation.reason}")
    backend, options = read_backend(node, structure, values, registry)
    return BlockSpec(
        name=name,
        type=structure.name,
        backend=backend,
        parameters=values,
        options=options,
        flip=read_flip(entries),
        place=node.place,
    )


def read_flip(entries: dict[str, Node]) -> bool:
    return "flip" in entries and read_value(entries["flip"], _FLIP)


def read_structure(node: Node, registry: Registry) -> tuple[Structure, dict[str, Node]]:
    """The structure that a block's `type` names, and the block's entries, whose keys are all known."""
    entries = node.mapping()
    if "type" not in entries:
        raise node.error(f"needs a `type`. Known: {', '.join(registry.structures)}.")
    name = entries["type"].text()
    with located(entries["type"].place):
        structure = registry.structures[name]
    options = (option for backend in _backends(structure, registry) for option in _options(backend))
    return structure, node.mapping(
        ["type", "backend", "flip", *(key.name for key in (*structure.parameters, *options))]
    )


def read_backend(node: Node, structure: Structure, values: Values, registry: Registry) -> tuple[str, Values]:
    """The backend that solves this block, given or by default, and its options."""
    entries, able = node.mapping(), _backends(structure, registry)
    name = entries["backend"].text() if "backend" in entries else structure.backend_for(values)
    with located(entries.get("backend", node).place):
        backend = registry.backends[name]
        if structure.name not in backend.structures:
            others = ", ".join(sorted({other.name for other in able})) or "none"
            raise SpbridgeError(f"the backend '{name}' does not solve a {structure.name}. Those that do: {others}.")
    own = {key.name for key in (*structure.parameters, *_options(backend))}
    for other in able:
        for key in {option.name for option in _options(other)} & set(entries) - own:
            raise entries[key].error(f"is an option of the backend '{other.name}', but this block's is '{name}'.")
    return name, with_defaults(_options(backend), read_given(node, entries, _options(backend)))


def _backends(structure: Structure, registry: Registry) -> list[BlockBackend]:
    return [entry.item for entry in registry.backends.entries if structure.name in entry.item.structures]


def _options(backend: BlockBackend) -> tuple[Parameter, ...]:
    return tuple(getattr(backend, "options", ()))
