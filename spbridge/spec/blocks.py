"""One block of a spec: its type, its backend and its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from skrf import Network

from spbridge.errors import SpbridgeError, located
from spbridge.parameters import Parameter, Values, with_defaults
from spbridge.plugin.blocks import BlockBackend
from spbridge.plugin.registry import Registry
from spbridge.plugin.structures import Structure
from spbridge.spec.document import Node
from spbridge.spec.values import read_given, read_value
from spbridge.spec.variation import Span, Tie, Variation, read_variation
from spbridge.units import UNITS, in_inches, unit_of

FLIP = Parameter("flip", "flag", "swaps its near and far ends")


class BrokenRule(SpbridgeError):
    """Values that are each valid do not go together."""


@dataclass(frozen=True, kw_only=True)
class BlockSpec:
    """A valid block. `parameters` and the backend's `options` are complete and in SI units.

    `given` are the values that the spec states, and `varied` those that are more than one value, which stand at
    their nominal in the other two. `places` has each key's place, and `inches` says that
    most of its lengths are given in mil or in.
    """

    name: str
    type: str
    backend: str
    parameters: Values
    options: Values
    flip: bool
    place: str
    structure: Structure = field(repr=False)
    given: Values = field(repr=False)
    varied: Mapping[str, Variation]
    places: Mapping[str, str] = field(repr=False)
    inches: bool = False


def read_block(name: str, blocks: dict[str, Node], registry: Registry) -> BlockSpec:
    """Validate one of the blocks against the structure that its `type` names."""
    inches = _is_in_inches(blocks[name])
    with in_inches(inches):
        return replace(_read_block(name, blocks, registry), inches=inches)


def with_network_blocks(root: Node, registry: Registry) -> Node:
    """The document with each block that is a bare Network spelt out, as the type that takes one."""
    section = root.mapping().get("blocks")
    blocks = section.value if section and isinstance(section.value, dict) else {}
    bare = {name: node for name, node in blocks.items() if isinstance(node.payload, Network)}
    if not (section and bare):
        return root
    types = (entry.item for entry in registry.structures.entries)
    kind, key = next((each.name, key.name) for each in types for key in each.parameters if key.takes_network)
    for name, node in bare.items():
        blocks = blocks | {name: Node({"type": Node(kind, node.file, 0), key: node}, node.file, 0)}
    return replace(root, value=root.mapping() | {"blocks": replace(section, value=blocks)})


def _is_in_inches(node: Node) -> bool:
    units = [unit for text in _texts(node) if (unit := unit_of(text)) and unit[0] == "length"]
    return 2 * sum(name in ("mil", "in") for _, name in units) > len(units)


def _texts(node: Node) -> list[str]:
    if isinstance(node.value, str):
        return [node.value]
    children = node.value.values() if isinstance(node.value, dict) else node.value
    return [text for child in children for text in _texts(child)]


def _read_block(name: str, blocks: dict[str, Node], registry: Registry) -> BlockSpec:
    node = blocks[name]
    structure, entries = read_structure(node, registry)
    varied = {key.name: read_variation(entries[key.name], key, blocks) for key in varying(structure, entries)}
    given = read_given(node, entries, (key for key in structure.parameters if key.name not in varied))
    given |= {key: variation.nominal for key, variation in varied.items()}
    with located(f"{node.place}: {node.name}"):
        values = structure.complete(given)
    # The middle of a range need not be valid. The search keeps to what is.
    searched = any(isinstance(v, Span) or (isinstance(v, Tie) and _is_range(blocks, v)) for v in varied.values())
    for violation in [] if searched else structure.violations(values):
        if violation.parameter in entries:
            raise BrokenRule(entries[violation.parameter].error(violation.reason))
        raise BrokenRule(f"{node.place}: {node.name}.{violation.parameter} (the default) {violation.reason}")
    backend, options = read_backend(node, structure, values, registry)
    return BlockSpec(
        name=name,
        type=structure.name,
        backend=backend,
        parameters=values,
        options=options,
        flip=read_flip(entries),
        place=node.place,
        structure=structure,
        given=given,
        varied=varied,
        places={key: entry.place for key, entry in entries.items()},
    )


def varying(structure: Structure, entries: dict[str, Node]) -> list[Parameter]:
    """The quantities that are given as mappings."""
    given = (key for key in structure.parameters if key.kind in UNITS and key.name in entries)
    return [key for key in given if isinstance(entries[key.name].value, dict)]


def _is_range(blocks: dict[str, Node], tie: Tie) -> bool:
    original = blocks[tie.block].mapping()[tie.parameter].value
    return isinstance(original, dict) and "min" in original


def read_flip(entries: dict[str, Node]) -> bool:
    return "flip" in entries and read_value(entries["flip"], FLIP)


def read_structure(node: Node, registry: Registry) -> tuple[Structure, dict[str, Node]]:
    """The structure that a block's `type` names, and the block's entries, whose keys are all known."""
    entries = node.mapping()
    if "type" not in entries:
        raise node.error(f"needs a `type`. Known: {', '.join(registry.structures)}.")
    name = entries["type"].text()
    with located(entries["type"].place):
        structure = registry.structures[name]
    if structure.expand:
        given = read_given(node, entries, structure.parameters)
        with located(f"{node.place}: {node.name}"):
            structure = structure.expanded(given)
    options = (option for backend in backends_of(structure, registry) for option in backend_options(backend))
    return structure, node.mapping(
        ["type", "backend", "flip", *(key.name for key in (*structure.parameters, *options))]
    )


def read_backend(node: Node, structure: Structure, values: Values, registry: Registry) -> tuple[str, Values]:
    """The backend that solves this block, given or by default, and its options."""
    entries, able = node.mapping(), backends_of(structure, registry)
    name = entries["backend"].text() if "backend" in entries else structure.backend_for(values)
    with located(entries.get("backend", node).place):
        backend = registry.backends[name]
        if structure.name not in backend.structures:
            others = ", ".join(sorted({other.name for other in able})) or "none"
            raise SpbridgeError(f"the backend '{name}' does not solve a {structure.name}. Those that do: {others}.")
    own = {key.name for key in (*structure.parameters, *backend_options(backend))}
    for other in able:
        for key in {option.name for option in backend_options(other)} & set(entries) - own:
            raise entries[key].error(f"is an option of the backend '{other.name}', but this block's is '{name}'.")
    return backend.name, with_defaults(backend_options(backend), read_given(node, entries, backend_options(backend)))


def backends_of(structure: Structure, registry: Registry) -> list[BlockBackend]:
    return [entry.item for entry in registry.backends.entries if structure.name in entry.item.structures]


def backend_options(backend: BlockBackend) -> tuple[Parameter, ...]:
    return tuple(getattr(backend, "options", ()))
