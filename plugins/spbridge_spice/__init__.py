"""The portable netlist dialects."""

from spbridge.plugin import ExportRequest, Register, hookimpl


class PortableSpice:
    """One flat subcircuit of R, C, G and T elements, with literal numbers."""

    name = "spice"

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit, synthesize

        return spice_subcircuit(synthesize(request.model), request.name, request.header)


class UnscaledSpice:
    """The same with 50 ohm delay lines: slower in ngspice, for simulators that refuse a tiny z0."""

    name = "spice-50ohm"

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit, synthesize

        return spice_subcircuit(synthesize(request.model, line_impedance=50.0), request.name, request.header)


@hookimpl
def register_exporters(register: Register) -> None:
    register(PortableSpice())
    register(UnscaledSpice())
