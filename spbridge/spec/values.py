"""From a node's text to the value that its Parameter describes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from skrf import Network

from spbridge.errors import SpbridgeError, located, quoted
from spbridge.network.ports import Ports
from spbridge.parameters import Parameter, Values, parse_value, with_defaults
from spbridge.spec.document import Node

_LONGEST_LIST = 1000


class BrokenRule(SpbridgeError):
    """Values that are each valid do not go together."""


def read_list(node: Node, parameter: Parameter, read: Callable[[Node, Parameter], Any]) -> Any:
    """One value, or tuples of them as deep as the parameter allows. `read` reads each."""
    if parameter.depth < 2 and not (parameter.depth and isinstance(node.value, list)):
        return read(node, replace(parameter, depth=0))
    if len(node.items()) > _LONGEST_LIST or not (node.value or parameter.depth > 1):
        raise node.error(f"lists {len(node.value)} values, but must list 1 to {_LONGEST_LIST}.")
    return tuple(read_list(item, replace(parameter, depth=parameter.depth - 1), read) for item in node.items())


def read_section(node: Node | None, parameters: tuple[Parameter, ...]) -> Values:
    """A mapping that holds only these parameters, with defaults for those left out."""
    if node is None:
        return with_defaults(parameters, {})
    entries = node.mapping(parameter.name for parameter in parameters)
    return with_defaults(parameters, read_given(node, entries, parameters))


def read_given(parent: Node, entries: dict[str, Node], parameters: Iterable[Parameter]) -> dict[str, Any]:
    """The values of those parameters that `entries` holds."""
    given = {}
    for parameter in parameters:
        if parameter.name in entries:
            given[parameter.name] = read_list(entries[parameter.name], parameter, read_value)
        elif parameter.required:
            raise parent.error(f"needs `{parameter.name}` ({parameter.doc}).")
    return given


def read_value(node: Node, parameter: Parameter) -> Any:
    """One value, checked against its parameter."""
    if parameter.kind == "ports":
        return _ports(node)
    if parameter.kind == "data":
        return plain(node)
    if isinstance(node.value, dict) and {"min", "max", "sigma"} & set(node.value):
        raise node.error("must be one value. Only the quantities of blocks and layers can vary.")
    text = node.text()
    if isinstance(node.payload, Network):
        if not parameter.takes_network:
            raise node.error("is a Network, which only a block's S-parameters can be.")
        return node.payload
    if parameter.kind == "file":
        return {word.lower(): word for word in parameter.choices}.get(text.lower()) or _file(
            node, text, parameter.choices
        )
    # In Python, numbers are in SI units. But a length of 5 was more likely meant in some other unit.
    if parameter.kind == "length" and isinstance(node.payload, float) and abs(node.payload) < 1:
        text += " m"
    try:
        return parse_value(text, parameter)
    except SpbridgeError as error:
        raise node.error(str(error)) from None


def plain(node: Node) -> Any:
    """As lists, dicts and text. What YAML calls null is None."""
    if isinstance(node.value, dict):
        return {key: plain(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return list(map(plain, node.value))
    return None if node.value.lower() in ("", "~", "null") else node.value


def read_range(node: Node, parameter: Parameter, others: tuple[str, ...] = ()) -> tuple[float, float]:
    """A value given as `{min: ..., max: ...}`, beside which only the `others` keys may stand."""
    ends = node.mapping(("min", "max", *others))
    if not {"min", "max"} <= set(ends):
        raise node.error("needs both `min` and `max`.")
    low, high = (read_value(ends[end], parameter) for end in ("min", "max"))
    if low >= high:
        raise ends["max"].error(f"is {ends['max'].text()}, but must exceed min ({ends['min'].text()}).")
    return low, high


def read_share(node: Node, kind: str, whole: float) -> float:
    """A quantity that is not negative, or a percentage of `whole`."""
    if not node.text().endswith("%"):
        return float(read_value(node, Parameter(node.name, kind, minimum=0.0)))
    number = replace(node, value=node.text()[:-1].strip())
    return float(whole * read_value(number, Parameter(node.name, "number", minimum=0.0)) / 100)


def _file(node: Node, text: str, words: tuple[str, ...]) -> Path:
    try:
        # A spec written on Windows may separate folders with backslashes.
        paths = [node.file.parent / Path(form).expanduser() for form in (text, text.replace("\\", "/"))]
        found = next((path for path in paths if path.exists()), None)
    except (OSError, ValueError, RuntimeError):
        found = None
    if found is None:
        others = f", and it is none of {', '.join(words)}" * bool(words)
        raise node.error(f"is {quoted(text, 200)}, but there is no such file{others}. Paths are relative to the spec.")
    return found


def _ports(node: Node) -> Ports:
    entries = node.mapping(("near", "far"))
    if len(entries) != 2:
        raise node.error("needs both `near` and `far`, such as {near: [1, 3], far: [2, 4]}.")
    number = Parameter("port", "integer", minimum=1)
    sides = {
        side: [read_value(item, number) for item in ([entry] if isinstance(entry.value, str) else entry.items())]
        for side, entry in entries.items()
    }
    with located(f"{node.place}: {node.name}"):
        return Ports(sides["near"], sides["far"])
