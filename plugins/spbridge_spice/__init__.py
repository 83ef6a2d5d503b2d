"""The portable netlist dialect."""

from spbridge.plugin import ExportRequest, Register, hookimpl


class PortableSpice:
    """One flat subcircuit of R, C, G and T elements, with literal numbers."""

    name = "spice"

    def export(self, request: ExportRequest) -> str:
        from spbridge.netlist import spice_subcircuit, synthesize

        return spice_subcircuit(synthesize(request.model), request.name, request.header)


@hookimpl
def register_exporters(register: Register) -> None:
    register(PortableSpice())
