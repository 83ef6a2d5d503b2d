"""A rational model as resistors, capacitors, transconductances and matched lines.

At port k, the node `pk` carries the port voltage a + b, and `bk` the outgoing wave b. The incident
wave, their difference, drives one set of states. Their weighted currents add up in the outgoing nodes,
either at once or through the line that serves that port and delay.

ngspice sets a breakpoint one delay after each turning point of a line's voltage, if that voltage moves by
over 1 V/s. With tens of lines, that makes a transient run many times slower. So quiet lines carry about
4 nV for each volt of signal. Their impedance is low, which keeps their current well above other
simulators' tolerances. The level is restored in several stages: one large gain would fail the sparse
solver's pivot test, and the matrix would fill in.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from spbridge.rational.basis import owners, to_coefficients
from spbridge.rational.model import RationalModel

REFERENCE, GROUND = "ref", "0"
_LEAK = 1e9
_QUIET_IMPEDANCE = 2.0**-7
_QUIET_STAGES = 3
_STAGE_GAIN = 128.0


class Element(NamedTuple):
    """One element, with SPICE's node order and signs. A line's `value` is its impedance."""

    kind: Literal["R", "C", "G", "E", "T"]
    nodes: tuple[str, ...]
    value: float
    delay: float = 0.0


@dataclass(frozen=True)
class Circuit:
    """A flat subcircuit. `pins` are the ports in order, then the reference; or each port, then its own."""

    pins: tuple[str, ...]
    elements: tuple[Element, ...]

    def labelled(self) -> Iterator[tuple[str, Element]]:
        """Each element with its name, such as `R7`, and with plain floats."""
        counts: Counter[str] = Counter()
        for kind, nodes, value, delay in self.elements:
            counts[kind] += 1
            yield f"{kind}{counts[kind]}", Element(kind, nodes, float(value), float(delay))


def synthesize(model: RationalModel, *, quiet_lines: bool = True, reference_pins: str = "common") -> Circuit:
    """The circuit whose S-parameters at `model.z0` are the model's. `reference_pins` is `common` or `per-port`."""
    ports = [f"p{port + 1}" for port in range(model.ports)]
    elements = (*_ports(model), *_states(model), *_outputs(model, quiet_lines))
    if reference_pins == "common":
        return Circuit((*ports, REFERENCE), elements)
    own = {port: REFERENCE + port[1:] for port in ports}
    return Circuit(tuple(pin for pair in own.items() for pin in pair), tuple(_isolated(elements, own)))


def _isolated(elements: tuple[Element, ...], references: dict[str, str]) -> Iterator[Element]:
    """Each port on its own reference, and the rest on ground, where the node `vpk` copies port k's voltage."""
    for port, reference in references.items():
        yield Element("R", (reference, GROUND), _LEAK)  # the DC path of a port that is left floating
        yield Element("R", (f"v{port}", GROUND), 1.0)
        yield Element("G", (GROUND, f"v{port}", port, reference), 1.0)
    sensed = {REFERENCE: GROUND} | {port: f"v{port}" for port in references}
    for element in elements:
        ends, rest = element.nodes[:2], element.nodes[2:]
        below = references.get(ends[0]) or references.get(ends[1]) or GROUND
        nodes = (*(below if node == REFERENCE else node for node in ends), *(sensed.get(node, node) for node in rest))
        yield element._replace(nodes=nodes)


def _feed(node: str, control: str, gain: float, against: str = REFERENCE) -> Element:
    """A current into `node` of `gain` times the voltage of `control` against another node."""
    return Element("G", (REFERENCE, node, control, against), gain)


def _ports(model: RationalModel) -> Iterator[Element]:
    z0 = model.z0.tolist()
    for i, resistance in enumerate(z0, 1):
        yield Element("R", (f"p{i}", REFERENCE), resistance)
        yield _feed(f"p{i}", f"b{i}", 2 / resistance)
        yield Element("R", (f"b{i}", REFERENCE), 1.0)
        for j, gain in enumerate(model.constant[i - 1].tolist(), 1):
            if gain:
                yield _feed(f"b{i}", f"p{j}", gain * (resistance / z0[j - 1]) ** 0.5, f"b{j}")


def _states(model: RationalModel) -> Iterator[Element]:
    """Each state peaks near 1 V for each volt of incident wave, and no resistor is under 1 ohm."""
    seconds = len(model.poles) + np.cumsum(model.poles.imag != 0) - 1
    for port in range(model.ports):
        for k in np.flatnonzero(model.residues[model.columns == port].any(axis=0)).tolist():
            pole = complex(model.poles[k])
            damping, turn = -pole.real / abs(pole), pole.imag / abs(pole)
            first, second = _state(port, k), _state(port, seconds[k])
            for node in (first, second) if turn else (first,):
                yield Element("C", (node, REFERENCE), 1 / abs(pole))
                yield Element("R", (node, REFERENCE), 1 / damping)
            yield _feed(first, f"p{port + 1}", 2 * damping if turn else 1.0, f"b{port + 1}")
            if turn:
                yield _feed(first, second, turn)
                yield _feed(second, first, -turn)


def _state(port: int, row: int) -> str:
    return f"x{port + 1}_{row + 1}"


def _outputs(model: RationalModel, quiet: bool) -> Iterator[Element]:
    gains = to_coefficients(model.poles, model.residues) / -model.poles.real[owners(model.poles)]
    gains *= np.sqrt(model.z0[model.rows] / model.z0[model.columns])[:, None]
    impedance, stages = (_QUIET_IMPEDANCE, _QUIET_STAGES) if quiet else (50.0, 0)
    lines: dict[tuple[int, float], str] = {}
    sums: dict[int, str] = {}
    for row, column, delay, term in zip(model.rows, model.columns, model.delays.tolist(), gains, strict=True):
        node = f"b{row + 1}"
        if delay and term.any():
            if row not in sums:
                chain = [*(f"y{row + 1}_{stage + 1}" for stage in range(stages)), node]
                sums[row] = chain[0]
                for low, high in pairwise(chain):
                    yield Element("R", (low, REFERENCE), 1.0)
                    yield _feed(high, low, _STAGE_GAIN)
            if (row, delay) not in lines:
                lines[row, delay] = start = f"d{len(lines) + 1}"
                yield from _delay_line(start, sums[row], delay, impedance)
            node, term = lines[row, delay], term / _STAGE_GAIN**stages
        used = np.flatnonzero(term)
        for k, gain in zip(used.tolist(), term[used].tolist(), strict=True):
            yield _feed(node, _state(column, k), gain)


def _delay_line(start: str, outgoing: str, delay: float, impedance: float) -> Iterator[Element]:
    """A line matched at both ends: each ampere into `start` is later an ampere into `outgoing`."""
    end = f"{start}e"
    yield Element("T", (start, REFERENCE, end, REFERENCE), impedance, delay)
    for node in (start, end):
        # Some simulators silently raise a tiny resistor, so a transconductance makes up the match.
        yield Element("R", (node, REFERENCE), max(impedance, 1.0))
        if impedance < 1:
            yield _feed(node, node, 1 - 1 / impedance)
    yield _feed(outgoing, end, 2 / impedance)
