"""The portable netlist dialects."""

from spbridge.plugin import ExportRequest, Register, hookimpl


class PortableSpice:
    """One flat subcircuit of R, C, G and T elements, with literal numbers."""

    name = "spice"

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit, synthesize

        return spice_subcircuit(synthesize(request.model), request.name, request.header)


class UnscaledSpice:
    """The same with 50 ohm delay lines at full level: slower in ngspice, but nothing unusual."""

    name = "spice-50ohm"

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit, synthesize

        return spice_subcircuit(synthesize(request.model, quiet_lines=False), request.name, request.header)


@hookimpl
def register_exporters(register: Register) -> None:
    register(PortableSpice())
    register(UnscaledSpice())
