"""The netlist dialects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from spbridge.plugin import ExportRequest, Register, hookimpl, warn

if TYPE_CHECKING:
    from spbridge.netlist import Circuit

_NO_AC = "Xyce has no AC model of a delay line, so this netlist serves its transient analysis only."


def _circuit(request: ExportRequest, quiet_lines: bool = False) -> Circuit:
    from spbridge.netlist import synthesize

    return synthesize(request.model, quiet_lines=quiet_lines, reference_pins=request.reference_pins)


@dataclass(frozen=True)
class Spice:
    """One flat subcircuit of R, C, G and T elements. Quiet lines are safe only where they have been run."""

    name: str
    doc: str
    quiet_lines: bool = False
    line_keys: tuple[str, str] = ("z0", "td")

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit

        circuit, header = _circuit(request, self.quiet_lines), (*request.header, *self.notes(request))
        return spice_subcircuit(circuit, request.name, header, line_keys=self.line_keys)

    def notes(self, request: ExportRequest) -> tuple[str, ...]:
        """What the header must add."""
        return ()


class Xyce(Spice):
    def notes(self, request: ExportRequest) -> tuple[str, ...]:
        if not request.model.delays.any():
            return ()
        warn(f"{_NO_AC} For AC, fit with --no-delay.")
        return (_NO_AC,)


class Ltspice(Spice):
    def companions(self, request: ExportRequest, file_name: str) -> dict[str, str]:
        from spbridge_spice.symbol import ltspice_symbol

        return {".asy": ltspice_symbol(request.name, _circuit(request).pins, file_name)}


class Spectre:
    """For Cadence Spectre, in its own language."""

    name = "spectre"
    suffix = ".scs"

    def export(self, request: ExportRequest) -> str:
        from spbridge_spice.spectre import spectre_subcircuit

        return spectre_subcircuit(_circuit(request), request.name, request.header)


@hookimpl
def register_exporters(register: Register) -> None:
    register(Spice("spice", "The portable subset: R, C, G and T elements, with literal numbers.", quiet_lines=True))
    register(Spice("spice-50ohm", "The same with ordinary 50 ohm delay lines, for any other simulator."))
    register(Spice("ngspice", "For ngspice: the same as `spice`.", quiet_lines=True))
    register(Spice("hspice", "For Synopsys HSPICE.", line_keys=("Z0", "TD")))
    register(Ltspice("ltspice", "For LTspice, with a symbol.", line_keys=("Zo", "Td")))
    register(Xyce("xyce", "For Xyce, whose delay lines have no AC model.", line_keys=("Z0", "TD")))
    register(Spectre())
