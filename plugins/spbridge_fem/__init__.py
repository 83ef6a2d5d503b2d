"""Full-wave 3-D solutions of plated through holes, solder balls, stripline launches and board vias, by NGSolve."""

from importlib.util import find_spec

from spbridge.plugin import BlockRequest, ComputedBlock, Parameter, Register, hookimpl, missing_extra

# Raise this with any change that moves a result: it keys the cache, and data sets record it.
SOLVER_VERSION = "1"


class FemBackend:
    """Solves the geometry in 3-D by finite elements (extra `fem`)."""

    name = "fem"
    version = SOLVER_VERSION
    structures = ("pth", "bga", "stripline", "via")
    options = (Parameter("accuracy", "choice", "the mesh", default="normal", choices=("draft", "normal", "fine")),)

    def missing(self) -> str | None:
        return None if find_spec("ngsolve") else missing_extra("NGSolve", "fem", "ngsolve")

    def solve(self, request: BlockRequest) -> ComputedBlock:
        from spbridge_fem.block import solve_block

        if request.structure == "via":
            from spbridge_fem.board.block import solve_via

            return solve_via(request)
        return solve_block(request)


@hookimpl
def register_backends(register: Register) -> None:
    register(FemBackend())
