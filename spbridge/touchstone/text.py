"""A data file's text, within the limits of size."""

import re
from contextlib import suppress
from pathlib import Path

from spbridge.errors import SpbridgeError
from spbridge.files import read_text

MAX_BYTES = 2_000_000_000
MAX_LINE_BYTES = 4_000_000
# Some writers put a whole matrix on one line, so a name that promises many ports allows more.
_BYTES_AN_ELEMENT = 64
_CHUNK = 1 << 20


def file_text(path: Path) -> str:
    """The text. An over-long line is refused before the file is held in memory."""
    named = re.fullmatch(r"\.[a-z]([0-9]{1,3}|10[0-2][0-9])p", path.suffix.lower())
    limit = max(MAX_LINE_BYTES, _BYTES_AN_ELEMENT * int(named[1]) ** 2 if named else 0)
    with suppress(OSError, ValueError):  # read_text gives the cause
        if path.is_file() and limit < path.stat().st_size <= MAX_BYTES:
            _check_lines(path, limit)
    return read_text(path, MAX_BYTES)


def _check_lines(path: Path, limit: int) -> None:
    with path.open("rb") as stream:
        length = 0
        while chunk := stream.read(_CHUNK):
            ends = [place for place in (chunk.find(b"\n"), chunk.find(b"\r")) if place >= 0]
            if length + min(ends, default=len(chunk)) > limit:
                start = stream.tell() - len(chunk) - length
                raise SpbridgeError(
                    f"{path}:{_line_at(path, start)}: this line is longer than the limit of {limit:,} bytes. "
                    "Each frequency must start a new line."
                )
            length = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) if ends else length + len(chunk)


def _line_at(path: Path, offset: int) -> int:
    feeds = returns = 0
    with path.open("rb") as stream:
        while chunk := stream.read(min(_CHUNK, offset - stream.tell())):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return 1 + max(feeds, returns)
