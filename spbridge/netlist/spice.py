"""A circuit as SPICE text: literal numbers in full precision, within 80 columns."""

import re
import textwrap
from collections.abc import Iterable

from spbridge.netlist.circuit import Circuit
from spbridge.text import WIDTH, comment_lines


def subcircuit_name(text: str) -> str:
    """Any text as a name that every simulator takes."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[:60]
    return name if name[:1].isalpha() and name.lower() not in ("gnd", "params") else f"model_{name}".rstrip("_")


def spice_lines(card: str) -> list[str]:
    """One card, continued with `+` as often as it needs."""
    if len(card) <= WIDTH:
        return [card]
    return textwrap.wrap(card, WIDTH, subsequent_indent="+ ", break_on_hyphens=False, break_long_words=False)


def spice_subcircuit(
    circuit: Circuit, name: str, header: Iterable[str] = (), *, line_keys: tuple[str, str] = ("z0", "td")
) -> str:
    """The `.subckt` block, after `header` as comments. `line_keys` spell a line's impedance and delay."""
    name = subcircuit_name(name)
    lines = [*comment_lines(header, "* "), *spice_lines(f".subckt {name} {' '.join(circuit.pins)}")]
    for label, (kind, nodes, value, delay) in circuit.labelled():
        numbers = f"{line_keys[0]}={value!r} {line_keys[1]}={delay!r}" if kind == "T" else repr(value)
        lines += spice_lines(f"{label} {' '.join(nodes)} {numbers}")
    return "\n".join([*lines, f".ends {name}", ""])
