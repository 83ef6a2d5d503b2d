"""The error and the warning that users see, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SpbridgeError(Exception):
    """A job cannot be done. The message gives the place, the cause and the way out."""


class SpbridgeWarning(UserWarning):
    """A job goes on, with something that its user should know."""


def quoted(text: str, limit: int = 60) -> str:
    """Users' text for a message: on one line, and short."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the choices."""
    choices = sorted(known)
    close = difflib.get_close_matches(name[:100].lower(), choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"unknown {kind} {quoted(name)}.{hint} Known: {', '.join(choices) or 'none'}."


def missing_extra(what: str, extra: str, package: str) -> str:
    """How to get an optional dependency."""
    return (
        f"it needs {what}, from the extra `{extra}`. In a checkout run `scripts/setup {extra}` or "
        f"`pip install '.[{extra}]'`; anywhere else, `pip install {package}`."
    )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any SpbridgeError raised inside."""
    try:
        yield
    except SpbridgeError as error:
        if str(error).startswith(f"{place}:"):  # it has that place already, with its line
            raise
        raise SpbridgeError(f"{place}: {error}") from error.__cause__
