"""How a plugin describes a block type: its parameters, their defaults, and the rules between them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any

from spbridge.units import format_quantity

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """One key of a block.

    `kind` is a dimension, whose values are SI floats: `length`, `frequency`, `time`, `resistance`,
    `conductivity`, `inductance`, `capacitance`, `angle`, `rate`, `voltage`,
    `level` (dB) or `number`. Or it is `integer`, `flag`,
    `text`, `choice`, `file` (a Path), `ports` (a Ports), or `seed`: an integer that Monte Carlo draws afresh.
    `default` may be a function of the parameters listed before this one.
    """

    name: str
    kind: str
    doc: str = ""
    _: KW_ONLY
    default: Any = None
    required: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Violation:
    """A broken rule. `reason` continues the sentence that starts with the parameter's name.

    `by` is how far the value falls short, in its own unit. With it, `optimize` can slide along the rule.
    """

    parameter: str
    reason: str
    by: float = 0.0


@dataclass(frozen=True)
class Structure:
    """A block type. `default_backend` is a backend's name, or a function of the values that gives one.

    Where the keys depend on a value, such as a model's file, `expand` gives the whole type from the values
    of `parameters`.
    """

    name: str
    doc: str
    _: KW_ONLY
    parameters: tuple[Parameter, ...]
    default_backend: str | Callable[[Values], str]
    rules: Callable[[Values], Iterable[Violation]] | None = None
    expand: Callable[[Values], "Structure"] | None = None

    def expanded(self, given: Values) -> "Structure":
        """The type with all the keys that these values bring."""
        return self.expand(self.complete(given)) if self.expand else self

    def complete(self, given: Values) -> Values:
        """The given values with every default filled in."""
        return with_defaults(self.parameters, given)

    def violations(self, values: Values) -> list[Violation]:
        """The rules that complete values break."""
        return list(self.rules(values)) if self.rules else []

    def backend_for(self, values: Values) -> str:
        """The backend that serves these values when the spec names none."""
        return self.default_backend(values) if callable(self.default_backend) else self.default_backend


def with_defaults(parameters: Iterable[Parameter], given: Values) -> Values:
    """A read-only mapping of every parameter, given or default."""
    values: dict[str, Any] = {}
    for parameter in parameters:
        default = parameter.default
        if parameter.name in given:
            values[parameter.name] = given[parameter.name]
        else:
            values[parameter.name] = default(values) if callable(default) else default
    return MappingProxyType(values)


def must_exceed(values: Values, name: str, bound: float, what: str, margin: float = 0.0) -> Iterator[Violation]:
    """The commonest rule: the length `name` must exceed `bound`, which `what` describes, by `margin` or more."""
    if values[name] <= bound or values[name] < (bound + margin) * (1 - 1e-12):
        value, limit, least = (format_quantity(length, "length") for length in (values[name], bound, margin))
        by = f" by at least {least}" if margin else ""
        yield Violation(name, f"is {value}, but must exceed {what} ({limit}){by}.", bound + margin - values[name])
