"""The frame of a page, and pieces in which users' text is always escaped."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from plotly.offline import get_plotlyjs

from spbridge.text import printable

# The page can load nothing and send nothing.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def text(value: object) -> str:
    return escape(printable(str(value)))


def verdict(line: str, ok: bool | None) -> str:
    return f'<p class="verdict {"unjudged" if ok is None else "pass" if ok else "fail"}">{text(line)}</p>'


def note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>' if words else ""


def folded(title: str, parts: Iterable[str], *, opened: bool = False) -> str:
    return f'<details class="folded"{" open" * opened}><summary>{text(title)}</summary>{"".join(parts)}</details>'


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object, tag: str) -> str:
        wraps = ' class="long"' if len(str(value)) > 30 else ""
        return f"<{tag}{wraps}>{text(value)}</{tag}>"

    def row(values: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(cell(value, tag) for value in values) + "</tr>"

    body = "\n".join(row(cells, "td") for cells in rows)
    return f'<div class="scroll"><table><thead>{row(head, "th")}</thead><tbody>{body}</tbody></table></div>'


def bullets(items: Iterable[str], css_class: str) -> str:
    entries = "".join(f"<li>{text(item)}</li>" for item in items)
    return f'<ul class="{css_class}">{entries}</ul>' if entries else ""


def plot(title: str, figure: dict[str, Any], caption: str = "") -> str:
    """A section that the page's script turns into an interactive Plotly figure."""
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    holder = f'<div class="plot"><script type="application/json">{data}</script></div>'
    return f"<section><h2>{text(title)}</h2>{note(caption)}{holder}</section>"


def page(title: str, body: Iterable[str]) -> str:
    """A whole page. `body` is HTML made by this module's functions."""
    assets = files("spbridge.report")
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{text(title)}</title><style>{(assets / 'page.css').read_text()}</style></head>",
            f"<body><main><h1>{text(title)}</h1>",
            *body,
            f"</main><script>{get_plotlyjs()}</script><script>{(assets / 'page.js').read_text()}</script>",
            "</body></html>\n",
        ]
    )
