"""The `touchstone` block: S-parameters from a file."""

import spbridge
from spbridge.plugin import BlockRequest, Parameter, Register, SampledBlock, Structure, hookimpl

TOUCHSTONE = Structure(
    "touchstone",
    "S-parameters from a Touchstone file",
    parameters=(
        Parameter("file", "file", "the file, relative to the spec", required=True),
        Parameter("ports", "ports", "the through paths; by default they are found from the data"),
    ),
    default_backend="file",
)


class FileBackend:
    """Reads the block's Touchstone file."""

    name = "file"
    structures = ("touchstone",)

    def solve(self, request: BlockRequest) -> SampledBlock:
        path = request.parameters["file"]
        network = spbridge.read_touchstone(path)
        return SampledBlock(network, ports=request.parameters["ports"], details={"file": path.name})


@hookimpl
def register_structures(register: Register) -> None:
    register(TOUCHSTONE)


@hookimpl
def register_backends(register: Register) -> None:
    register(FileBackend())
