"""What a job says while it works: progress, and warnings that also reach its report."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from spbridge.errors import SpbridgeWarning

LOGGER = logging.getLogger("spbridge")
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def progress(message: str) -> None:
    """Say what is being done, at level INFO of the `spbridge` logger."""
    LOGGER.info("%s", message)


def warn(message: str) -> None:
    """Issue a SpbridgeWarning, and add it to the running job's report."""
    for collector in _collectors.get():
        if message not in collector:
            collector.append(message)
    warnings.warn(message, SpbridgeWarning, stacklevel=2)


@contextmanager
def muted() -> Iterator[None]:
    """Warnings made inside go nowhere: for the variants of a channel whose own have been said."""
    token = _collectors.set(())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpbridgeWarning)
            yield
    finally:
        _collectors.reset(token)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list that fills with every `warn` made inside."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
