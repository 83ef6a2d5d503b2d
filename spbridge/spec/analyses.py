"""The analyses that a spec asks for, their settings, and the names of their figures."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from spbridge.errors import SpbridgeError, located
from spbridge.parameters import Settings, Values, argument, with_defaults
from spbridge.plugin.analyses import Analysis, Figure
from spbridge.plugin.registry import Registry
from spbridge.spec.document import Node
from spbridge.spec.values import read_given

_OFF, _ON = ("false", "no", "off"), ("", "true", "yes", "on")


@dataclass(frozen=True)
class Offered:
    """A figure, and the analysis that gives it."""

    analysis: str
    figure: Figure


def offered_figures(registry: Registry) -> dict[str, Offered]:
    """Every registered figure, by its name. One that two analyses give is `analysis.name`, except an `always` one's."""
    analyses = [entry.item for entry in registry.analyses.entries]
    counts = Counter(figure.name for analysis in analyses for figure in analysis.figures)
    found: dict[str, Offered] = {}
    for analysis in sorted(analyses, key=lambda analysis: not is_always(analysis)):
        for figure in analysis.figures:
            own = counts[figure.name] == 1 or (is_always(analysis) and figure.name not in found)
            found[figure.name if own else f"{analysis.name}.{figure.name}"] = Offered(analysis.name, figure)
    return found


def is_always(analysis: Analysis) -> bool:
    return bool(getattr(analysis, "always", False))


def read_analyses(
    entries: Mapping[str, Node], wanted: Iterable[tuple[str, Node]], registry: Registry
) -> dict[str, Settings]:
    """The settings of each analysis that runs: the usual ones first, and then those that the spec has keys for.

    `wanted` are the analyses whose figures the spec names, each with the place where it does.
    """
    usual = [entry.item.name for entry in registry.analyses.entries if is_always(entry.item)]
    names = dict.fromkeys([*usual, *(key for key in entries if key in set(registry.analyses))])
    off = {name for name in names if name in entries and str(entries[name].value).lower() in _OFF}
    found = {name: _read(name, entries.get(name), registry) for name in names if name not in off}
    for name, node in wanted:
        if name not in found:
            required = [key.name for key in registry.analyses[name].settings if key.required]
            if required or name in off:
                keys = f", with the {' and the '.join(required)}" * bool(required)
                raise node.error(f"needs {'an' if name[0] in 'aeiou' else 'a'} `{name}:` section{keys}.")
            found[name] = _read(name, None, registry)
    return found


def analyses_from_arguments(given: Mapping[str, Values], registry: Registry) -> dict[str, Settings]:
    """The usual analyses, and those that are `given` their keys as a function's arguments."""
    found = read_analyses({}, (), registry)
    for name, arguments in given.items():
        keys = (key for key in registry.analyses[name].settings if arguments.get(key.name) is not None)
        found[name] = analysis_settings(name, {key.name: argument(arguments[key.name], key) for key in keys}, registry)
    return found


def _read(name: str, node: Node | None, registry: Registry) -> Settings:
    if node is None:
        return analysis_settings(name, {}, registry)
    with located(node.place):
        parameters = registry.analyses[name].settings
    entries = {} if str(node.value).lower() in _ON else node.mapping(key.name for key in parameters)
    given = read_given(node, entries, parameters)
    try:
        return analysis_settings(name, given, registry)
    except SpbridgeError as error:
        key = str(error).partition(" ")[0]
        subject = f"{name}." if key in [each.name for each in parameters] else ""
        raise SpbridgeError(f"{entries.get(key, node).place}: {subject}{error}") from None


def analysis_settings(name: str, given: Values, registry: Registry) -> Settings:
    """Complete settings that obey the analysis's rules."""
    with registry.analyses.using(name) as analysis:
        values = with_defaults(analysis.settings, given)
        if derive := getattr(analysis, "derive", None):
            values = Settings({**values, **derive(values, given)})
        for violation in getattr(analysis, "rules", lambda _: ())(values):
            raise SpbridgeError(f"{violation.parameter} {violation.reason}")
        if hasattr(analysis, "needs") and (simulator := analysis.needs(values).simulator):
            registry.simulators.entry(simulator)
    return values
