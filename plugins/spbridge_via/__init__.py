"""Vias through a board's stack-up, from cylindrical waves between its planes."""

from collections.abc import Callable
from typing import Any

from spbridge.plugin import BlockRequest, ComputedBlock, Family, Register, Values, Violation, hookimpl
from spbridge_via.structure import VIA, beyond_the_waves


class WavesBackend:
    """Solves one barrel with its pads and antipads, and joins it to the others by cylindrical waves."""

    name = "waves"
    structures = ("via",)
    verified_by = "fem"

    def violations(self, request: BlockRequest) -> list[Violation]:
        return list(beyond_the_waves(request.parameters))

    def solve(self, request: BlockRequest) -> ComputedBlock:
        from spbridge_via.block import solve_via

        return solve_via(request)

    def described(
        self, request: BlockRequest, scattering: Callable[[Any], Any], top: float, details: dict[str, Any]
    ) -> ComputedBlock:
        """Another backend's S-parameters as a block, with the stub's figures and the drawings."""
        from spbridge.drilling import via_of
        from spbridge_via.describing import described

        return described(via_of(request.parameters), scattering, top, details)

    def family(self, request: BlockRequest, examples: Values) -> Family | None:
        from spbridge_via.family import via_family

        return via_family(request, examples)


@hookimpl
def register_structures(register: Register) -> None:
    register(VIA, replaceable=True)


@hookimpl
def register_backends(register: Register) -> None:
    register(WavesBackend(), replaceable=True)
