"""Looking up what plugins registered."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

from spbridge.errors import SpbridgeError, unknown
from spbridge.plugin.structures import Structure


@runtime_checkable
class Named(Protocol):
    """Anything in the registry. The first line of its docstring describes it in `spbridge plugins`."""

    @property
    def name(self) -> str: ...


T = TypeVar("T", bound=Named)


@dataclass(frozen=True)
class Entry(Generic[T]):
    """A registered object, and where it came from."""

    item: T
    plugin: str
    package: str
    replaceable: bool = False


class Catalogue(Generic[T]):
    """The registered objects of one kind: `catalogue[name]` is the object, in any case, and iteration gives names."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.entries: list[Entry[T]] = []

    def __iter__(self) -> Iterator[str]:
        return iter(sorted({entry.item.name for entry in self.entries}))

    def __getitem__(self, name: str) -> T:
        return self.entry(name).item

    def entry(self, name: str) -> Entry[T]:
        found = [entry for entry in self.entries if entry.item.name == name]
        found = found or [entry for entry in self.entries if entry.item.name.lower() == str(name).lower()]
        found = [entry for entry in found if not entry.replaceable] or found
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
        self.structures: Catalogue[Structure] = Catalogue("type")
        self.backends: Catalogue[Any] = Catalogue("backend")
        self.analyses: Catalogue[Any] = Catalogue("analysis")
        self.interpolators: Catalogue[Any] = Catalogue("interpolator")
        self.macromodelers: Catalogue[Any] = Catalogue("macromodeler")
        self.generators: Catalogue[Any] = Catalogue("generator")
        self.exporters: Catalogue[Any] = Catalogue("dialect")
        self.simulators: Catalogue[Any] = Catalogue("simulator")
