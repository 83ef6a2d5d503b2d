"""A flat circuit of linear elements, and the two pieces that the inside of every model is made of."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

GROUND = "0"
LEAK = 1e15


class Element(NamedTuple):
    """One element, with SPICE's node order and signs. A line's `value` is its impedance."""

    kind: Literal["R", "C", "G", "E", "T"]
    nodes: tuple[str, ...]
    value: float
    delay: float = 0.0


@dataclass(frozen=True)
class Circuit:
    """A flat subcircuit. `pins` are the ports in order, then the reference; or each port, then its own.

    The node `0` is the simulator's ground.
    """

    pins: tuple[str, ...]
    elements: tuple[Element, ...]

    def labelled(self) -> Iterator[tuple[str, Element]]:
        """Each element with its name, such as `R7`, and with plain floats."""
        counts: Counter[str] = Counter()
        for kind, nodes, value, delay in self.elements:
            counts[kind] += 1
            yield f"{kind}{counts[kind]}", Element(kind, nodes, float(value), float(delay))


def load(node: str, siemens: float = 1.0, *, below: str = GROUND, leak: float = LEAK) -> Iterator[Element]:
    """A conductance that makes no noise: a G that senses its own nodes.

    The resistor beside it is the DC path that simulators look for.
    """
    yield Element("G", (node, below, node, below), siemens)
    yield Element("R", (node, below), leak)


def feed(node: str, control: str, gain: float, against: str = GROUND) -> Element:
    """A current into `node` of `gain` times the voltage of `control` against another node."""
    return Element("G", (GROUND, node, control, against), gain)
