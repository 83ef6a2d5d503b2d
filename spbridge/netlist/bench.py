"""SPICE decks that drive a subcircuit."""

from collections.abc import Iterable

from spbridge.arrays import FloatArray
from spbridge.netlist.spice import spice_lines
from spbridge.text import comment_lines


def ac_bench(netlist: str, name: str, z0: FloatArray) -> str:
    ports = range(1, len(z0) + 1)
    lines = ["* S-parameters", netlist, *spice_lines(f"X1 {' '.join(f'n{k}' for k in ports)} 0 {name}")]
    for k, resistance in zip(ports, z0.tolist(), strict=True):
        lines += [f"V{k} s{k} 0 dc 0 ac 0", f"R{k} s{k} n{k} {resistance!r}"]
    return "\n".join(lines)


def transient_deck(
    netlist: str,
    name: str,
    z0: FloatArray,
    *,
    source_time: FloatArray,
    source_volts: FloatArray,
    time: FloatArray,
    max_step: float,
    header: Iterable[str],
) -> str:
    """A deck that needs no other file. Port k is node `nk`, and ends in `z0`, behind a source if it has one."""
    nodes = [f"n{port + 1}" for port in range(len(z0))]
    cards = [f"X1 {' '.join(nodes)} 0 {name}"]
    for node, resistance, volts in zip(nodes, z0.tolist(), source_volts.T, strict=True):
        if volts.any():
            corners = " ".join(f"{t:.9g} {v:.9g}" for t, v in zip(source_time, volts, strict=True))
            cards.append(f"V{node} s{node} 0 pwl({corners})")
        cards.append(f"R{node} {node} {f's{node}' if volts.any() else 0} {resistance!r}")
    probes = " ".join(f"v({node})" for node in nodes)
    cards += [f".tran {time[1]:.9g} {time[-1]:.9g} 0 {max_step:.9g}", f".save {probes}", f".print tran {probes}"]
    lines = [*comment_lines(header, "* "), *(line for card in cards for line in spice_lines(card))]
    return "\n".join([*lines, netlist.rstrip("\n"), ".end", ""])
