"""A YAML file of a plugin's own, read as a spec is: within the same limits, and with no guess at types."""

from pathlib import Path
from typing import Any

from spbridge.files import PathLike
from spbridge.spec.document import read_document
from spbridge.spec.values import plain


def read_data(path: PathLike) -> Any:
    """Lists, dicts and text. What YAML calls null is None."""
    return plain(read_document(Path(path)))
