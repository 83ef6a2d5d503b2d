"""The hooks. Each one only registers things: behaviour lives on the registered object."""

from collections.abc import Callable

import pluggy

hookspec = pluggy.HookspecMarker("spbridge")
hookimpl = pluggy.HookimplMarker("spbridge")

# register(item). A built-in name that a plugin of an earlier release may hold already has `replaceable=True`.
Register = Callable[..., None]


@hookspec
def register_structures(register: Register) -> None:
    """Call `register` with each Structure: a block `type` that specs may use."""


@hookspec
def register_backends(register: Register) -> None:
    """Call `register` with each BlockBackend: a source of S-parameters for structures."""


@hookspec
def register_analyses(register: Register) -> None:
    """Call `register` with each Analysis: a key of the spec, and figures that limits and goals may name."""


@hookspec
def register_interpolators(register: Register) -> None:
    """Call `register` with each Interpolator: a sparse sweep to a dense one."""


@hookspec
def register_macromodelers(register: Register) -> None:
    """Call `register` with each Macromodeler: samples to a rational model."""


@hookspec
def register_generators(register: Register) -> None:
    """Call `register` with each Generator: new networks like the given ones."""


@hookspec
def register_exporters(register: Register) -> None:
    """Call `register` with each Exporter: a rational model to a netlist dialect."""


@hookspec
def register_simulators(register: Register) -> None:
    """Call `register` with each Simulator: a model and its sources to waveforms."""
