"""Parameters that are more than one value: a distribution, a range to search, or a copy of another."""

from dataclasses import dataclass, replace

from spbridge.errors import SpbridgeError, quoted
from spbridge.parameters import Parameter
from spbridge.spec.document import Node
from spbridge.spec.values import read_range, read_share, read_value
from spbridge.units import unit_of


@dataclass(frozen=True)
class Normal:
    """`{nominal, sigma}`, for Monte Carlo."""

    nominal: float
    sigma: float


@dataclass(frozen=True)
class Span:
    """`{min, max}`, for `optimize`. Results are multiples of `step`, if there is one, and are written in `unit`."""

    low: float
    high: float
    start: float | None
    step: float | None
    unit: str | None = None

    @property
    def nominal(self) -> float:
        return (self.low + self.high) / 2 if self.start is None else self.start


@dataclass(frozen=True)
class Tie:
    """`{same_as: block.parameter}`."""

    block: str
    parameter: str
    nominal: float


Variation = Normal | Span | Tie


def read_variation(node: Node, parameter: Parameter, blocks: dict[str, Node]) -> Variation:
    """A quantity that is given as a mapping. `blocks` are all of the spec's."""
    parameter = replace(parameter, choices=())
    keys = node.mapping(("nominal", "sigma", "min", "max", "start", "step", "same_as", "values"))
    if "same_as" in keys:
        return _tie(node.mapping(["same_as"])["same_as"], parameter, blocks)
    if not {"nominal", "sigma", "min", "max"} & set(keys):
        raise node.error("must be one value, or give `nominal` and `sigma`, `min` and `max`, `values` or `same_as`.")
    if {"nominal", "sigma"} & set(keys):
        if len(node.mapping(("nominal", "sigma"))) < 2:
            raise node.error("needs both `nominal` and `sigma`.")
        nominal = read_value(keys["nominal"], parameter)
        return Normal(nominal, read_share(keys["sigma"], parameter.kind, abs(nominal)))
    low, high = read_range(node, parameter, ("start", "step"))
    within = replace(parameter, minimum=low, maximum=high)
    step = Parameter("step", parameter.kind, minimum=(high - low) / 1e6, maximum=high - low)
    typed = unit_of(keys["max"].text())
    return Span(
        low,
        high,
        start=read_value(keys["start"], within) if "start" in keys else None,
        step=read_value(keys["step"], step) if "step" in keys else None,
        unit=typed[1] if typed else None,
    )


def _tie(node: Node, parameter: Parameter, blocks: dict[str, Node]) -> Tie:
    block, _, key = node.text().rpartition(".")
    target = blocks[block].mapping().get(key) if block in blocks else None
    if target is None:
        raise node.error(f"is {quoted(node.text())}, but must name a value that the spec gives, as block.parameter.")
    if isinstance(target.value, dict) and "same_as" in target.value:
        raise node.error(f"names {target.name}, which is itself a copy. Name the original.")
    try:
        varies = isinstance(target.value, dict)
        return Tie(
            block, key, read_variation(target, parameter, {}).nominal if varies else read_value(target, parameter)
        )
    except SpbridgeError as error:
        raise node.error(f"does not suit {parameter.name}: {error}") from None
