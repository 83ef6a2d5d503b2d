"""A spec again as YAML, with values in place of its ranges."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from spbridge.spec.channel import ChannelSpec
from spbridge.spec.document import Node
from spbridge.text import comment_lines
from spbridge.units import format_quantity


class _Dumper(yaml.SafeDumper):
    """Specs guess no types, so `3.4` needs no quotes to stay as it was written."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


def spec_text(spec: ChannelSpec, values: Mapping[str, float], folder: Path, note: str) -> str:
    """The spec for a file in `folder`. `values` are by `block.parameter`. Its goal and its comments are left out."""
    content: dict[str, Any] = {"name": spec.name} | {
        key: value for key, value in _plain(spec.document).items() if key != "goal"
    }
    content["blocks"] = {
        name: keys for name, keys in content["blocks"].items() if name in spec.cascade or not spec.blocks[name].varied
    }
    for name, keys in content["blocks"].items():
        block = spec.blocks[name]
        for parameter in block.structure.parameters:
            if (label := f"{name}.{parameter.name}") in values:
                keys[parameter.name] = format_quantity(values[label], parameter.kind, 9)
        files = {key: value for key, value in {**block.parameters, **block.options}.items() if isinstance(value, Path)}
        keys |= {key: os.path.relpath(path.resolve(), folder.resolve()) for key, path in files.items()}
    head = comment_lines([f"From {spec.path.name}, by spbridge optimize.", note], "# ")
    body = yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100_000
    )
    return "\n".join([*head, body])


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(child) for key, child in node.value.items()}
    return [_plain(child) for child in node.value] if isinstance(node.value, list) else node.value
