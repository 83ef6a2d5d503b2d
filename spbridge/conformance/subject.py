"""The object that is being checked, and how its faults are reported."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from spbridge.errors import SpbridgeError
from spbridge.plugin.registry import Catalogue

Expect = Callable[[object, str], None]


@contextmanager
def examining(catalogue: Catalogue[Any], name: str) -> Iterator[Expect]:
    """Gives `expect(holds, fault)`. That, and any SpbridgeError inside, fail the test in the object's name."""

    def expect(holds: object, fault: str) -> None:
        if not holds:
            raise AssertionError(f"{catalogue.described(name)} {fault}.")

    try:
        if cause := getattr(catalogue[name], "missing", lambda: None)():
            expect(False, f"cannot run here: {cause.rstrip('.')}")
        expect(getattr(catalogue[name], "doc", None) or catalogue[name].__doc__, "has no docstring")
        yield expect
    except SpbridgeError as error:
        raise AssertionError(f"the {catalogue.kind} '{name}' does not conform: {error}") from error
