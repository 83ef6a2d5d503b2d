"""What the other kinds of backend must offer.

Each method takes its options as one request object, so that later releases can add options
without breaking a plugin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from skrf import Network

    from spbridge.arrays import ComplexArray, FloatArray
    from spbridge.rational.model import RationalModel


@runtime_checkable
class Named(Protocol):
    """Anything in the registry. The first line of its docstring describes it in `spbridge plugins`."""

    @property
    def name(self) -> str: ...


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """Samples with a real, constant reference for each port, and what the model must achieve."""

    network: Network
    rmse: float = 0.01
    passivity: bool = True
    delay: bool = True


@runtime_checkable
class Macromodeler(Named, Protocol):
    """Fits a rational model. The core measures its error and its passivity for itself."""

    def fit(self, request: FitRequest) -> RationalModel: ...


@dataclass(frozen=True, kw_only=True)
class ExportRequest:
    """A model, its subcircuit's name, and lines of plain text that must lead the netlist as comments."""

    model: RationalModel
    name: str
    header: tuple[str, ...] = ()


@runtime_checkable
class Exporter(Named, Protocol):
    """Writes a subcircuit whose pins are the ports in order, then the reference."""

    def export(self, request: ExportRequest) -> str: ...


@dataclass(frozen=True, kw_only=True)
class TransientJob:
    """A model with a source behind the reference impedance at every port.

    The sources are piecewise linear through `source_time` and `source_volts` (time, port): they start
    at 0 V and hold their last value. `time` is evenly spaced from 0. `deck` is the same circuit as a
    SPICE deck, whose port nodes are `n1`, `n2` and so on.
    """

    model: RationalModel
    source_time: FloatArray
    source_volts: FloatArray
    time: FloatArray
    deck: str
    timeout: float


@runtime_checkable
class Simulator(Named, Protocol):
    """Runs a transient analysis."""

    def missing(self) -> str | None:
        """None if it can run here; otherwise what is missing, and how to get it."""

    def transient(self, job: TransientJob) -> FloatArray:
        """The port voltages at `job.time`, shaped (time, port)."""


@dataclass(frozen=True, kw_only=True)
class AcJob:
    """The text of a subcircuit called `name`, its ports' references, and evenly spaced frequencies."""

    netlist: str
    name: str
    z0: FloatArray
    frequencies: FloatArray
    timeout: float


@runtime_checkable
class AcSimulator(Protocol):
    """What a Simulator adds if it can read a netlist back."""

    def scattering(self, job: AcJob) -> ComplexArray:
        """The netlist's S-parameters, shaped (frequency, port, port)."""


@runtime_checkable
class Interpolator(Named, Protocol):
    """Rebuilds a dense sweep from a sparse one."""

    def interpolate(self, network: Network, frequencies: FloatArray, *, seed: int) -> Network: ...


@runtime_checkable
class Generator(Named, Protocol):
    """Draws new networks from the distribution of the given ones."""

    def generate(self, networks: list[Network], count: int, *, seed: int) -> list[Network]: ...
