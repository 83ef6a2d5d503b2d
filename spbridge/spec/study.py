"""Keys that are given as `{values: [...]}`, and the document for each choice among them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

from spbridge.parameters import Parameter
from spbridge.spec.document import Node
from spbridge.spec.values import read_section

MAX_VARIANTS = 10_000
STUDY_KEYS = (
    Parameter("together", "flag", "steps all lists together, in place of every combination", default=False),
    Parameter("netlists", "flag", "builds every variant in full, each with its own netlist", default=False),
)

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Listed:
    """One list of `values`, and each place in the document where it stands. An alias gives it more than one."""

    label: str
    values: tuple[Node, ...]
    places: tuple[Place, ...]


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """The lists, and the index into each of them for every variant."""

    lists: tuple[Listed, ...]
    choices: tuple[tuple[int, ...], ...]
    netlists: bool


def read_study(root: Node) -> StudySettings | None:
    section = root.mapping().get("study")
    found: dict[int, Listed] = {}
    for place, node in _lists(root, ()):
        values = node.mapping(["values"])["values"]
        if not values.items():
            raise values.error("is empty.")
        label = node.name.removeprefix("blocks.")
        first = found.get(id(values.value), Listed(label, tuple(values.items()), ()))
        found[id(values.value)] = replace(first, places=(*first.places, place))
    if not found:
        if section:
            raise section.error("has nothing to step through. Give a parameter as {values: [2 in, 4 in, 8 in]}.")
        return None
    settings, lists = read_section(section, STUDY_KEYS), tuple(found.values())
    choices = combinations({x.label: len(x.values) for x in lists}, settings["together"], MAX_VARIANTS, section or root)
    return StudySettings(lists=lists, choices=choices, netlists=settings["netlists"])


def combinations(sizes: Mapping[str, int], together: bool, limit: int, node: Node) -> tuple[tuple[int, ...], ...]:
    """An index into each list, for every variant. The last list changes fastest. Errors are laid at `node`."""
    counts = list(sizes.values())
    if together and len(set(counts)) > 1:
        lengths = ", ".join(f"{label} has {size}" for label, size in sizes.items())
        raise node.error(f"steps its lists together, so they need one length, but {lengths}.")
    if (count := counts[0] if together else math.prod(counts)) > limit:
        raise node.error(f"has {count:,} variants, but the limit is {limit:,}.")
    return tuple(((k,) * len(counts) for k in range(count)) if together else product(*map(range, counts)))


def _lists(node: Node, place: Place) -> Iterator[tuple[Place, Node]]:
    if isinstance(node.value, dict):
        if place and "values" in node.value and not isinstance(node.value["values"].value, dict):
            yield place, node
            return
        for key, child in node.mapping().items():
            yield from _lists(child, (*place, key))
    elif isinstance(node.value, list):
        for index, child in enumerate(node.items()):
            yield from _lists(child, (*place, index))


def chosen(root: Node, study: StudySettings, choice: tuple[int, ...]) -> Node:
    """The document with one value in place of each list."""
    picked = zip(study.lists, choice, strict=True)
    return _substituted(root, {place: each.values[index] for each, index in picked for place in each.places})


def _substituted(node: Node, changes: Mapping[Place, Node]) -> Node:
    if not changes or () in changes:
        return changes.get((), node)

    def child(key: str | int, old: Node) -> Node:
        return _substituted(old, {place[1:]: new for place, new in changes.items() if place[0] == key})

    if isinstance(node.value, dict):
        return replace(node, value={key: child(key, old) for key, old in node.value.items()})
    assert isinstance(node.value, list)
    return replace(node, value=[child(index, old) for index, old in enumerate(node.value)])
