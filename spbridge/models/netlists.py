"""A model as a netlist in some dialect, with any files that go beside it."""

import math
from dataclasses import dataclass
from pathlib import Path

from spbridge.netlist.spice import subcircuit_name
from spbridge.netlist.steps import passive_step, shortest_delay
from spbridge.parameters import Parameter, argument
from spbridge.plugin.protocols import ExportRequest
from spbridge.plugin.registry import Registry
from spbridge.rational.model import RationalModel
from spbridge.units import format_quantity

REFERENCE_PINS = Parameter("reference_pins", "choice", default="common", choices=("common", "per-port"))
_NOISELESS = "The model makes no noise: a noise analysis lacks the thermal noise of its loss."


@dataclass(frozen=True)
class NetlistForm:
    """A dialect, and a choice of reference pins."""

    dialect: str = "spice"
    reference_pins: str = "common"

    def checked(self, registry: Registry) -> "NetlistForm":
        """Itself, if both exist. A job asks before its long work."""
        registry.exporters.entry(self.dialect)
        argument(self.reference_pins, REFERENCE_PINS)
        return self

    def suffix(self, registry: Registry) -> str:
        return str(getattr(registry.exporters[self.dialect], "suffix", ".sp"))

    def text(self, model: RationalModel, name: str, header: tuple[str, ...], registry: Registry) -> str:
        request = self.checked(registry)._request(model, name, header)
        with registry.exporters.using(self.dialect) as exporter:
            if not isinstance(text := exporter.export(request), str):
                raise TypeError(f"it returned a {type(text).__name__}, not text")
        return text

    def companions(self, model: RationalModel, path: Path, registry: Registry) -> dict[Path, str]:
        """The files that go beside the netlist at `path`."""
        with registry.exporters.using(self.dialect) as exporter:
            make = getattr(exporter, "companions", None)
            beside = make(self._request(model, path.stem, ()), path.name) if make else {}
            return {path.with_suffix(suffix): str(content) for suffix, content in beside.items()}

    def _request(self, model: RationalModel, name: str, header: tuple[str, ...]) -> ExportRequest:
        common = self.reference_pins == "common"
        pins = f"Pins: the {model.ports} port(s) in order, " + ("then the" if common else "each followed by its own")
        return ExportRequest(
            model=model,
            name=subcircuit_name(name),
            header=(*header, f"{pins} reference.", _NOISELESS, *_step_limits(model)),
            reference_pins=self.reference_pins,
        )


def _step_limits(model: RationalModel) -> list[str]:
    limits = (
        (passive_step(model), "Between strongly reflecting ends, a step above {} can leave a ripple of about reltol."),
        (shortest_delay(model), "The simulator's time step must stay under {}, the shortest delay."),
    )
    return [text.format(format_quantity(step, "time")) for step, text in limits if math.isfinite(step)]
