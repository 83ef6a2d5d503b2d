"""From a rational model to a small circuit description, and from that to SPICE text."""

from spbridge.netlist.circuit import Circuit, Element, synthesize
from spbridge.netlist.spice import spice_lines, spice_subcircuit

__all__ = ["Circuit", "Element", "spice_lines", "spice_subcircuit", "synthesize"]
