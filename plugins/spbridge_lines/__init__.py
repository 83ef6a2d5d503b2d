"""Uniform stripline and microstrip pairs, from a 2-D field solution."""

from spbridge import SpbridgeError
from spbridge.plugin import BlockRequest, ComputedBlock, Family, Register, Values, hookimpl
from spbridge_lines.structures import MICROSTRIP, STRIPLINE


class LinesBackend:
    """Solves a pair's cross-section by finite elements. Any length then costs nothing."""

    name = "lines"
    structures = ("stripline", "microstrip")

    def solve(self, request: BlockRequest) -> ComputedBlock:
        from spbridge_lines.pair import solve_pair

        if request.parameters.get("launch", "none") != "none":
            raise SpbridgeError("the backend 'lines' solves uniform lines only. A launch needs `surrogate` or `fem`.")
        return solve_pair(request.structure, request.parameters)

    def family(self, request: BlockRequest, examples: Values) -> Family:
        from spbridge_lines.family import line_family

        return line_family(request.structure, examples)


@hookimpl
def register_structures(register: Register) -> None:
    register(STRIPLINE)
    register(MICROSTRIP)


@hookimpl
def register_backends(register: Register) -> None:
    register(LinesBackend())
