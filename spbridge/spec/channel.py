"""The spec that `build` takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

from spbridge.errors import SpbridgeError, located, unknown
from spbridge.files import PathLike
from spbridge.network.grid import check_size
from spbridge.notices import warn
from spbridge.plugin.registry import Catalogue, Registry, load_registry
from spbridge.spec import settings
from spbridge.spec.blocks import BlockSpec, read_block
from spbridge.spec.document import Node, read_document
from spbridge.spec.limits import Limits, read_goal, read_limits
from spbridge.spec.values import read_section, read_value
from spbridge.touchstone.folders import is_touchstone

MAX_BLOCKS = 500
_KEYS = (
    "version",
    "name",
    "frequency",
    "reference",
    "blocks",
    "cascade",
    "fit",
    "tdr",
    "eye",
    "limits",
    "goal",
    "monte_carlo",
)


@dataclass(frozen=True, kw_only=True)
class ChannelSpec:
    """A valid channel. Make one with `load_spec`."""

    name: str
    path: Path
    blocks: Mapping[str, BlockSpec]
    cascade: tuple[str, ...]
    reference: float
    frequency: settings.FrequencySettings
    fit: settings.FitSettings
    tdr: settings.TdrSettings
    eye: settings.EyeSettings | None
    limits: Limits
    goal: Limits
    monte_carlo: settings.MonteCarloSettings | None
    document: Node = field(repr=False)


def load_spec(path: PathLike, *, registry: Registry | None = None) -> ChannelSpec:
    """Read and validate a YAML spec. An error gives the file, the line, the value and the choices."""
    registry = registry or load_registry()
    if is_touchstone(Path(path)):
        raise SpbridgeError(f"{path}: is a Touchstone file, not a spec. `spbridge tdr` builds one without a spec.")
    root = read_document(Path(path))
    settings.check_version(root.mapping())
    if "sweep" in root.mapping():
        raise root.mapping()["sweep"].error("makes this a spec for `spbridge sweep`, not for a build.")
    entries = root.mapping(_KEYS)
    if "blocks" not in entries or not entries["blocks"].mapping():
        raise entries.get("blocks", root).error("needs at least one block, under `blocks`.")
    nodes = entries["blocks"].mapping()
    blocks = {name: read_block(name, nodes, registry) for name in nodes}
    frequency = settings.FrequencySettings(**read_section(entries.get("frequency"), settings.FREQUENCY_KEYS))
    if frequency.stop and frequency.step:
        with located(entries["frequency"].place):
            check_size(frequency.stop, frequency.step)
    _check_registered(entries.get("fit"), "macromodeler", registry.macromodelers)
    _check_registered(entries.get("tdr"), "simulator", registry.simulators)
    reference = entries.get("reference")
    limits, monte_carlo = read_limits(entries.get("limits"), "eye" in entries), entries.get("monte_carlo")
    if monte_carlo and "yield" in monte_carlo.mapping() and not limits:
        raise monte_carlo.mapping()["yield"].error("needs `limits` to judge the samples by.")
    return ChannelSpec(
        name=settings.read_name(root),
        path=Path(path),
        blocks=MappingProxyType(blocks),
        cascade=_read_cascade(entries.get("cascade"), entries["blocks"], blocks),
        reference=read_value(reference, settings.REFERENCE) if reference else settings.REFERENCE.default,
        frequency=frequency,
        fit=settings.FitSettings(**read_section(entries.get("fit"), settings.FIT_KEYS)),
        tdr=settings.TdrSettings(**read_section(entries.get("tdr"), settings.TDR_KEYS)),
        eye=settings.read_eye(entries.get("eye")),
        limits=limits,
        goal=read_goal(entries.get("goal"), limits, "eye" in entries),
        monte_carlo=settings.read_monte_carlo(monte_carlo),
        document=root,
    )


def _check_registered(section: Node | None, key: str, catalogue: Catalogue[Any]) -> None:
    node = section.mapping().get(key) if section else None
    if node:
        name = node.text()
        with located(node.place):
            catalogue.entry(name)


def _read_cascade(node: Node | None, blocks_node: Node, blocks: Mapping[str, BlockSpec]) -> tuple[str, ...]:
    for item in node.items() if node else ():
        if item.text() not in blocks:
            raise SpbridgeError(f"{item.place}: cascade: {unknown('block', item.text(), blocks)}")
    names = tuple(item.text() for item in node.items()) if node else tuple(blocks)
    if not 1 <= len(names) <= MAX_BLOCKS:
        raise (node or blocks_node).error(f"lists {len(names)} blocks, but must list 1 to {MAX_BLOCKS}.")
    for block in blocks.values():
        if block.name not in names:
            warn(f"{block.place}: the block '{block.name}' is not in `cascade`, so it is left out.")
    return names
