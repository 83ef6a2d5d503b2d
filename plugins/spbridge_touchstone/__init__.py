"""The `touchstone` block: S-parameters from a file."""

import spbridge
from spbridge.plugin import BlockRequest, Parameter, Register, SampledBlock, Structure, hookimpl

TOUCHSTONE = Structure(
    "touchstone",
    "S-parameters from a Touchstone file",
    parameters=(
        Parameter("file", "file", "the file, relative to the spec", required=True, takes_network=True),
        Parameter("ports", "ports", "the through paths; by default they are found from the data"),
        Parameter("start", "frequency", "data below this are left out", minimum=0.0),
        Parameter("stop", "frequency", "data above this are left out", minimum=0.0),
        Parameter(
            "interpolate", "text", "fills in a sparse sweep: a step such as 10 MHz, or true for a tenth of its own"
        ),
        Parameter("interpolator", "text", "who does that", default="auto"),
        Parameter("delay", "time", "the through delay, roughly, for samples too coarse to show it", minimum=0.0),
    ),
    default_backend="file",
)


class FileBackend:
    """Reads the block's Touchstone file."""

    name = "file"
    structures = ("touchstone",)

    def solve(self, request: BlockRequest) -> SampledBlock:
        values = request.parameters
        network = spbridge.as_network(values["file"], values.get("start"), values.get("stop"))
        details = dict[str, object](file=values["file"].name or "a Network")
        if (wanted := str(values["interpolate"] or "false")).lower() != "false":
            tenth = (network.f[-1] - network.f[0]) / max(1, 10 * (len(network.f) - 1))
            step = tenth if wanted.lower() == "true" else wanted
            options = {"backend": values["interpolator"], "delay": values["delay"], "registry": request.registry}
            dense = spbridge.interpolate(network, step=step, **options)
            network = dense.network
            details |= {"interpolator": dense.backend, "estimated_rmse": dense.expected_rmse}
        return SampledBlock(network, ports=values["ports"], details=details)


@hookimpl
def register_structures(register: Register) -> None:
    register(TOUCHSTONE)


@hookimpl
def register_backends(register: Register) -> None:
    register(FileBackend())
