"""Finding plugins, and having them register."""

from collections.abc import Iterable
from functools import partial
from importlib.metadata import entry_points
from typing import Any

import pluggy

from spbridge.errors import SpbridgeError
from spbridge.notices import warn
from spbridge.plugin import hooks
from spbridge.plugin.analyses import Analysis
from spbridge.plugin.blocks import BlockBackend
from spbridge.plugin.catalogue import Catalogue, Entry, Registry
from spbridge.plugin.protocols import Exporter, Generator, Interpolator, Macromodeler, Simulator
from spbridge.plugin.structures import Structure

# What each catalogue holds.
_PROTOCOLS: dict[str, type] = {
    "structures": Structure,
    "backends": BlockBackend,
    "analyses": Analysis,
    "interpolators": Interpolator,
    "macromodelers": Macromodeler,
    "generators": Generator,
    "exporters": Exporter,
    "simulators": Simulator,
}


def catalogues(registry: Registry) -> dict[str, Catalogue[Any]]:
    """Each catalogue, by the name of its hook less `register_`."""
    return dict(vars(registry))


def load_registry(extra_plugins: Iterable[object] = ()) -> Registry:
    """The installed plugins, and any modules or objects with hooks in `extra_plugins`.

    An installed plugin that fails is named in a warning and left out whole.
    """
    registry = Registry()
    for point in sorted(entry_points(group="spbridge"), key=lambda point: point.name):
        package = f"{point.dist.name} {point.dist.version}" if point.dist else "unknown package"
        try:
            _add(registry, point.load(), point.name, package)
        except Exception as error:
            warn(f"the plugin '{point.name}' ({package}) failed to load: {type(error).__name__}: {error}")
    for plugin in extra_plugins:
        _add(registry, plugin, getattr(plugin, "__name__", type(plugin).__name__), "not installed")
    return registry


def _note(items: list[tuple[Any, bool]], item: Any, *, replaceable: bool = False) -> None:
    items.append((item, replaceable))


def _add(registry: Registry, plugin: object, name: str, package: str) -> None:
    # A manager for each plugin tells who registered what, and keeps one's failure from the rest.
    manager = pluggy.PluginManager("spbridge")
    manager.add_hookspecs(hooks)
    manager.register(plugin, name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        cause = "it has no `@hookimpl` functions"
        if not getattr(plugin, "__file__", None) and (folders := list(getattr(plugin, "__path__", ()))):
            cause = f"the folder {folders[0]} has its module's name, and hides it"
        raise SpbridgeError(f"{name} registers nothing: {cause}.")
    accepted = []
    for hook, catalogue in catalogues(registry).items():
        items: list[tuple[Any, bool]] = []
        getattr(manager.hook, f"register_{hook}")(register=partial(_note, items))
        for item, replaceable in items:
            if not isinstance(item, _PROTOCOLS[hook]) or isinstance(item, type):
                wanted = _PROTOCOLS[hook].__name__
                raise SpbridgeError(f"register_{hook} was given {item!r}, which is not an instance of {wanted}.")
            accepted.append((catalogue, Entry[Any](item, name, package, replaceable)))
    for catalogue, entry in accepted:
        catalogue.entries.append(entry)
