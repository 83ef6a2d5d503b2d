"""From a rational model to a small circuit description, and from that to SPICE text."""

from spbridge.netlist.circuit import Circuit, Element
from spbridge.netlist.spice import spice_lines, spice_subcircuit
from spbridge.netlist.steps import accurate_step
from spbridge.netlist.synthesis import synthesize
from spbridge.text import comment_lines

__all__ = ["Circuit", "Element", "accurate_step", "comment_lines", "spice_lines", "spice_subcircuit", "synthesize"]
