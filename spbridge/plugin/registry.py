"""Finding plugins, and looking up what they registered."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar

import pluggy

from spbridge.errors import SpbridgeError, unknown
from spbridge.notices import warn
from spbridge.plugin import hooks
from spbridge.plugin.blocks import BlockBackend
from spbridge.plugin.protocols import Exporter, Generator, Interpolator, Macromodeler, Named, Simulator
from spbridge.plugin.structures import Structure

T = TypeVar("T", bound=Named)


@dataclass(frozen=True)
class Entry(Generic[T]):
    """A registered object, and where it came from."""

    item: T
    plugin: str
    package: str


class Catalogue(Generic[T]):
    """The registered objects of one kind: `catalogue[name]` is the object, and iteration gives names."""

    def __init__(self, kind: str, protocol: type) -> None:
        self.kind = kind
        self.protocol = protocol
        self.entries: list[Entry[T]] = []

    def __iter__(self) -> Iterator[str]:
        return iter(sorted({entry.item.name for entry in self.entries}))

    def __getitem__(self, name: str) -> T:
        return self.entry(name).item

    def entry(self, name: str) -> Entry[T]:
        found = [entry for entry in self.entries if entry.item.name == name]
        if not found:
            raise SpbridgeError(unknown(self.kind, name, self))
        if len(found) > 1:
            owners = " and ".join(f"'{entry.plugin}' ({entry.package})" for entry in found)
            raise SpbridgeError(f"the {self.kind} '{name}' is claimed by the plugins {owners}. Uninstall one.")
        return found[0]

    def described(self, name: str) -> str:
        """The named object and its plugin, for a message."""
        entry = self.entry(name)
        return f"the {self.kind} '{name}' of plugin '{entry.plugin}' ({entry.package})"

    @contextmanager
    def using(self, name: str) -> Iterator[T]:
        """The named object. A crash inside the `with` block becomes an error that names its plugin."""
        entry = self.entry(name)
        try:
            yield entry.item
        except (SpbridgeError, MemoryError):
            raise
        except Exception as error:
            raise SpbridgeError(f"{self.described(name)} failed: {type(error).__name__}: {error}") from error


class Registry:
    """Everything that a set of plugins registered. Make one with `load_registry`."""

    def __init__(self) -> None:
        self.structures: Catalogue[Structure] = Catalogue("type", Structure)
        self.backends: Catalogue[BlockBackend] = Catalogue("backend", BlockBackend)
        self.interpolators: Catalogue[Interpolator] = Catalogue("interpolator", Interpolator)
        self.macromodelers: Catalogue[Macromodeler] = Catalogue("macromodeler", Macromodeler)
        self.generators: Catalogue[Generator] = Catalogue("generator", Generator)
        self.exporters: Catalogue[Exporter] = Catalogue("dialect", Exporter)
        self.simulators: Catalogue[Simulator] = Catalogue("simulator", Simulator)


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
        items: list[Any] = []
        getattr(manager.hook, f"register_{hook}")(register=items.append)
        for item in items:
            if not isinstance(item, catalogue.protocol) or isinstance(item, type):
                wanted = catalogue.protocol.__name__
                raise SpbridgeError(f"register_{hook} was given {item!r}, which is not an instance of {wanted}.")
            accepted.append((catalogue, Entry[Any](item, name, package)))
    for catalogue, entry in accepted:
        catalogue.entries.append(entry)
