"""How results show themselves at a prompt and in a notebook."""

import textwrap
from html import escape

from spbridge.text import printable


def short_repr(result: object, name: str, line: str) -> str:
    return f"<{type(result).__name__} {printable(name)[:40]}: {textwrap.shorten(line, 130, placeholder=' ...')}>"


def framed(page: str) -> str:
    """A whole page as a frame, so that its styles and its scripts stay apart from the notebook's."""
    look = 'style="width: 100%; height: 720px; border: 0" sandbox="allow-scripts allow-downloads"'
    return f'<iframe {look} srcdoc="{escape(page)}"></iframe>'
