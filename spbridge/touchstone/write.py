"""A Network as Touchstone text, with every digit."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.errors import SpbridgeError
from spbridge.files import PathLike, write_files
from spbridge.network.reference import Sweep, as_sweep
from spbridge.text import comment_lines


def write_touchstone(network: Network, path: PathLike, *, comments: Iterable[str] = ()) -> None:
    """Write S-parameters atomically: version 1, or 2.0 for a `.ts` file or unequal references."""
    path, sweep = Path(path), as_sweep(network)
    if path.suffix.lower() not in (".ts", f".s{sweep.ports}p"):
        raise SpbridgeError(f"{path}: the name of a {sweep.ports}-port must end in .s{sweep.ports}p or .ts.")
    write_files({path: touchstone_text(sweep, comments, version_2=path.suffix.lower() == ".ts")})


def touchstone_text(sweep: Sweep, comments: Iterable[str] = (), *, version_2: bool = False) -> str:
    """Real and imaginary parts against frequency in Hz."""
    ports, z0 = sweep.ports, sweep.z0.tolist()
    version_2 = version_2 or len(set(z0)) > 1
    lines = [*comment_lines(comments, "! "), *(["[Version] 2.0"] if version_2 else []), f"# Hz S RI R {z0[0]!r}"]
    if version_2:
        lines.append(f"[Number of Ports] {ports}")
        lines += ["[Two-Port Data Order] 21_12"] if ports == 2 else []
        lines += [f"[Number of Frequencies] {len(sweep.f)}", f"[Reference] {' '.join(map(repr, z0))}"]
        lines.append("[Network Data]")
    s = sweep.s.transpose(0, 2, 1) if ports == 2 else sweep.s
    table = np.column_stack([sweep.f, np.ascontiguousarray(s).reshape(len(s), -1).view(float)])
    row = [min(4, ports - start) for start in range(0, ports, 4)]
    pairs_per_line = [ports**2] if ports <= 2 else row * ports
    record = "%r " + "\n  ".join(" ".join(["%r %r"] * pairs) for pairs in pairs_per_line)
    lines += [record % tuple(values.tolist()) for values in table]
    return "\n".join([*lines, *(["[End]"] if version_2 else []), ""])
