"""Uniform lines, from a 2-D field solution."""

from spbridge import SpbridgeError
from spbridge.plugin import BlockRequest, ComputedBlock, Family, Register, Values, hookimpl
from spbridge_lines.structures import MICROSTRIP, STRIPLINE
from spbridge_lines.trace import TRACE


class LinesBackend:
    """Solves a cross-section by finite elements. Any length then costs nothing."""

    name = "lines"
    structures = ("stripline", "microstrip", "trace")

    def solve(self, request: BlockRequest) -> ComputedBlock:
        from spbridge_lines.block import solve_line
        from spbridge_lines.describing import line_of

        if request.parameters.get("launch", "none") != "none":
            raise SpbridgeError("the backend 'lines' solves uniform lines only. A launch needs `surrogate` or `fem`.")
        return solve_line(line_of(request.structure, request.parameters))

    def family(self, request: BlockRequest, examples: Values) -> Family | None:
        from spbridge_lines.family import line_family

        return line_family(request.structure, examples)


@hookimpl
def register_structures(register: Register) -> None:
    register(STRIPLINE)
    register(MICROSTRIP)
    register(TRACE, replaceable=True)


@hookimpl
def register_backends(register: Register) -> None:
    register(LinesBackend())
