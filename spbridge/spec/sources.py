"""A spec's tree from either source: its YAML file, or a dict."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from skrf import Network

from spbridge.errors import SpbridgeError
from spbridge.files import PathLike
from spbridge.network.ports import Ports
from spbridge.spec.document import MAX_DEPTH, MAX_NODES, Node, read_document

_NO_FILE = Path("<spec>")


def read_source(source: Mapping[str, Any] | PathLike) -> Node:
    if isinstance(source, Mapping):
        return _from_objects(source)
    if not isinstance(source, str | os.PathLike):
        raise SpbridgeError(f"a spec is a YAML file's path or a dict, not a {type(source).__name__}.")
    return read_document(Path(source))


def _from_objects(spec: Mapping[str, Any]) -> Node:
    """Scalars become text, and a key whose value is None is left out. Numbers and Networks also stay as payloads."""
    size = 0

    def node(value: Any, name: str, depth: int) -> Node:
        nonlocal size
        if (size := size + 1) > MAX_NODES or depth > MAX_DEPTH:
            limits = f"{MAX_NODES:,} values and {MAX_DEPTH} levels"
            raise SpbridgeError(f"{_NO_FILE}: {name[:60]} is beyond the limits of {limits}.")
        if isinstance(value, Network):
            return Node(value.name or "network", _NO_FILE, 0, payload=value)
        if isinstance(value, Ports):
            value = {"near": value.near, "far": value.far}
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            given = {_text(key, name): child for key, child in value.items() if child is not None}
            children = {key: node(child, f"{name}.{key}".lstrip("."), depth + 1) for key, child in given.items()}
            return Node(children, _NO_FILE, 0)
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
            return Node([node(child, name, depth + 1) for child in value], _NO_FILE, 0)
        number = isinstance(value, Real) and not isinstance(value, bool)
        return Node(_text(value, name), _NO_FILE, 0, payload=value if number else None)

    return node(spec, "", 0)


def _text(value: Any, name: str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    raise SpbridgeError(f"{_NO_FILE}: {name or 'the spec'} holds a {type(value).__name__}, which a spec cannot.")
