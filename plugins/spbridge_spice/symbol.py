"""An LTspice symbol: a box with the odd ports on its left, the even ones on its right, and `ref` below."""

import re
from collections.abc import Sequence

from spbridge import SpbridgeError

_PITCH, _HALF_WIDTH = 32, 64  # multiples of the schematic's grid, which is 16


def ltspice_symbol(name: str, pins: Sequence[str], file_name: str) -> str:
    """With the prefix X, `SpiceModel` and `Value2`, LTspice includes the netlist's file by itself."""
    if not re.fullmatch(r"[\w.+-]+", file_name, re.ASCII):
        raise SpbridgeError(f"an LTspice symbol cannot name the file {file_name!r}. Use letters, digits and `_ . + -`.")
    sides: dict[str, list[str]] = {"LEFT": [], "RIGHT": []}
    for pin in (pin for pin in pins if pin != "ref"):
        sides["LEFT" if int(re.sub(r"\D", "", pin)) % 2 else "RIGHT"].append(pin)
    bottom = _PITCH * (len(sides["LEFT"]) + 1)
    places = {"ref": f"0 {bottom} BOTTOM"}
    for (side, own), x in zip(sides.items(), (-_HALF_WIDTH, _HALF_WIDTH), strict=True):
        places |= {pin: f"{x} {_PITCH * row} {side}" for row, pin in enumerate(own, 1)}
    lines = [
        "Version 4",
        "SymbolType CELL",
        f"RECTANGLE Normal {-_HALF_WIDTH} 0 {_HALF_WIDTH} {bottom}",
        "WINDOW 0 0 -32 Bottom 2",
        "WINDOW 3 0 0 Bottom 2",
        "SYMATTR Prefix X",
        f"SYMATTR SpiceModel {file_name}",
        f"SYMATTR Value {name}",
        f"SYMATTR Value2 {name}",
    ]
    for order, pin in enumerate(pins, 1):
        lines += [f"PIN {places[pin]} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join([*lines, ""])
