"""A KiCad board's stack-up, as the layers of a spec.

The file is one s-expression. `(layers ...)` gives each copper layer's type and the user's name for it, and
`(setup (stackup ...))` the physical layers from top to bottom, in mm. See dev-docs.kicad.org/en/file-formats/sexpr-pcb.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from spbridge.errors import SpbridgeError
from spbridge.files import read_text
from spbridge.notices import warn
from spbridge.spec.document import MAX_NODES, Node

MAX_BYTES, _MAX_DEPTH = 300_000_000, 50
_TOKEN = re.compile(r'[()]|"(?:[^"\\]|\\.)*+"|[^\s()"]+')
# What KiCad takes for a solder mask whose material is not specified.
_USUAL_MASK = {"dk": "3.3", "df": "0"}


@dataclass
class _List:
    line: int
    items: list["str | _List"] = field(default_factory=list)

    @property
    def words(self) -> list[str]:
        return [item for item in self.items if isinstance(item, str)]

    def lists(self, name: str | None = None) -> list["_List"]:
        return [item for item in self.items if isinstance(item, _List) and (name is None or item.words[:1] == [name])]


def kicad_layers(path: Path, planes_given: bool) -> list[Node]:
    """Copper of the type `power` is a plane. In a board with none, each layer is one unless a block runs on it."""
    sections = _sections(read_text(path, MAX_BYTES), path)
    stackups = sections["setup"].lists("stackup") if "setup" in sections else []
    if not stackups:
        raise SpbridgeError(f"{path}: has no stack-up. In KiCad 6 or later, set one in Board Setup > Physical Stackup.")
    declared = {
        words[1]: words[2:] for each in sections.get("layers", _List(0)).lists() if len(words := each.words) > 2
    }
    marked = any(kind == "power" for kind, *_ in declared.values())
    if not (marked or planes_given):
        warn(
            f"{path} has no layer of the type `power`, so every copper layer but a block's own is taken as a plane. "
            "If that is wrong, give `stackup: {file: ..., planes: [In1.Cu, In2.Cu]}`."
        )
    roles = {"power": "plane", "signal": "signal" if marked else "copper"}
    return [node for layer in stackups[0].lists("layer") for node in _layer(layer, declared, roles, path)]


def _layer(layer: _List, declared: dict[str, list[str]], roles: dict[str, str], path: Path) -> Iterator[Node]:
    name = "".join(layer.words[1:2])
    for line, values in _sublayers(layer):
        thickness = f"{values['thickness']} mm" if "thickness" in values else None
        material = {"dk": values.get("epsilon_r"), "df": values.get("loss_tangent")}
        if name.endswith(".Cu"):
            kind, *alias = declared.get(name, ["signal"])
            keys = {roles.get(kind, "copper"): name, "name": "".join(alias[:1]) or None, "thickness": thickness}
        elif name.startswith("dielectric"):
            if missing := [key for key in ("thickness", "epsilon_r", "loss_tangent") if key not in values]:
                raise SpbridgeError(f"{path}:{line}: {name} has no {missing[0]}. Set its material in Board Setup.")
            keys = {"dielectric": thickness, **material}
        elif name.endswith(".Mask") and thickness:
            if not material["dk"]:
                warn(
                    f"{path}: its solder mask has no material, so it is given KiCad's usual dk of {_USUAL_MASK['dk']}."
                )
            keys = {"mask": thickness, **_USUAL_MASK, **{key: value for key, value in material.items() if value}}
        else:
            continue
        yield Node({key: Node(value, path, line) for key, value in keys.items() if value}, path, line)


def _sublayers(layer: _List) -> list[tuple[int, dict[str, str]]]:
    """Each one's line and values. A bare word, `addsublayer`, starts the next."""
    found: list[tuple[int, dict[str, str]]] = [(layer.line, {})]
    for item in layer.items:
        if item == "addsublayer":
            found.append((layer.line, {}))
        elif isinstance(item, _List) and len(item.words) > 1:
            found[-1][1][item.words[0]] = item.words[1]
    return found


def _sections(text: str, path: Path) -> dict[str, _List]:
    """`layers` and `setup`. They come before the board's contents, which are then not read."""
    if not re.match(r"\s*\(\s*kicad_pcb\b", text):
        raise SpbridgeError(f"{path}:1: is not a KiCad board: it does not start with (kicad_pcb.")
    found: dict[str, _List] = {}
    opened, line, counted = [_List(1)], 1, 0
    for number, match in enumerate(_TOKEN.finditer(text)):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if match[0] == "(":
            opened.append(_List(line))
        elif match[0] != ")":
            opened[-1].items.append(match[0].removeprefix('"').removesuffix('"'))
        elif len(opened) <= 2:
            return found
        else:
            closed = opened.pop()
            opened[-1].items.append(closed)
            if len(opened) == 2 and closed.words[:1] in (["layers"], ["setup"]):
                found[closed.words[0]] = closed
        if len(found) == 2:
            return found
        if len(opened) > _MAX_DEPTH or number > 20 * MAX_NODES:
            raise SpbridgeError(
                f"{path}:{line}: is nested too deeply, or too long before its `setup`, for a KiCad board."
            )
    raise SpbridgeError(f"{path}:{opened[-1].line}: this bracket is never closed. The file is cut short.")
