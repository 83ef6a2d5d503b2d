"""The spec's `goal: {match: ...}`: the measurements that its ranges are tuned to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from skrf import Network

from spbridge.errors import unknown
from spbridge.network.ports import Ports
from spbridge.parameters import Parameter, Values
from spbridge.spec.blocks import BlockSpec
from spbridge.spec.document import Node, numbered_items
from spbridge.spec.values import read_given, read_value
from spbridge.units import UNITS

FILE = Parameter("file", "file", "a Touchstone file, or the line.csv of `extract`", required=True, takes_network=True)
EACH_KEYS = (
    FILE,
    Parameter("ports", "ports", "its lanes; by default they are found from the data"),
    Parameter("block", "text", "the line that a line.csv is of; by default the only one with a length"),
)
MATCH_KEYS = (
    Parameter("from", "frequency", "the bottom of the band that is matched", default=0.0, minimum=0.0),
    Parameter("to", "frequency", "its top", minimum=1e3),
    Parameter(
        "tolerance", "level", "the RMS error in insertion loss that counts as a match", default=0.2, minimum=1e-4
    ),
)
_MOST = 32


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """`changes` are the values in which its board differs from the spec, by block and key. `node` names its file."""

    source: Path | Network
    ports: Ports | None = None
    block: str | None = None
    changes: Mapping[str, Values] = field(default_factory=dict)
    node: Node


@dataclass(frozen=True)
class Match:
    measurements: tuple[Measurement, ...]
    start: float
    stop: float | None
    tolerance: float


def is_match(goal: Node | None) -> bool:
    return goal is not None and isinstance(goal.value, dict) and "match" in goal.value


def read_match(goal: Node, blocks: Mapping[str, BlockSpec]) -> Match:
    entries = goal.mapping(["match", *(key.name for key in MATCH_KEYS)])
    listed = numbered_items(entries["match"]) if isinstance(entries["match"].value, list) else [entries["match"]]
    if not 1 <= len(listed) <= _MOST:
        raise entries["match"].error(f"lists {len(listed)} measurements, but must list 1 to {_MOST}.")
    own = {key.name: key.default for key in MATCH_KEYS} | read_given(goal, entries, MATCH_KEYS)
    if own["to"] and own["to"] <= own["from"]:
        raise entries["to"].error("must be above `from`.")
    return Match(tuple(_measurement(node, blocks) for node in listed), own["from"], own["to"], own["tolerance"])


def _measurement(node: Node, blocks: Mapping[str, BlockSpec]) -> Measurement:
    if not isinstance(node.value, dict):
        return Measurement(source=read_value(node, FILE), node=node)
    entries = node.mapping([*(key.name for key in EACH_KEYS), "with"])
    given = read_given(node, entries, EACH_KEYS)
    if given.get("block", next(iter(blocks))) not in blocks:
        raise entries["block"].error(f"names an {unknown('block', given['block'], blocks)}")
    keys = {
        f"{name}.{key.name}": key
        for name, block in blocks.items()
        for key in block.structure.parameters
        if key.kind in UNITS
    }
    changes: dict[str, dict[str, float]] = {}
    for label, entry in entries["with"].mapping(keys).items() if "with" in entries else ():
        name, key = label.rsplit(".", 1)
        if key in blocks[name].varied:
            raise entry.error("is a range, which all the measurements share. Only a fixed value can differ among them.")
        changes.setdefault(name, {})[key] = read_value(entry, keys[label])
    return Measurement(source=given.pop("file"), changes=changes, node=entries["file"], **given)
