"""Networks whose ports are differential and common modes, and the single-ended networks behind them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from skrf import Network

from spbridge.network.modes import mode_matrix
from spbridge.network.reference import Sweep, as_sweep, renormalize
from spbridge.notices import warn

_WORD = r"(?:(?P<d>diff(?:erential)?|dm)|(?P<c>comm(?:on)?|cm))(?:[ _-]?mode)?"
_NAMES = (
    re.compile(rf"{_WORD}(?:[ _:-]+|(?=[0-9])|$)(?P<label>.*)"),
    re.compile(rf"(?P<label>.*?)[ _:(-]{_WORD}\)?"),
)
_POLARITY = re.compile(r"(?<![a-z])(p|n|pos|neg|plus|minus|positive|negative)(?![a-z])|[+-]$")
_PINS = re.compile(r"[0-9]{1,4}(,[0-9]{1,4})?")


class Mode(NamedTuple):
    """What a port is: `d`, `c` or `s` (single-ended), of the pair or port `label`, such as "2" or "1,3"."""

    kind: str
    label: str

    def __str__(self) -> str:
        return {"d": "Diff", "c": "Comm", "s": "Port"}[self.kind] + self.label


def named_modes(names: Sequence[str]) -> list[Mode] | None:
    """The modes that port names such as Diff1 and Comm1 stand for. None for others, such as DIFF1_P and DIFF1_N."""
    modes = []
    for number, name in enumerate(names, 1):
        match = next(filter(None, (form.fullmatch(name.strip().lower()[:200]) for form in _NAMES)), None)
        if match and not _POLARITY.search(match["label"]):
            modes.append(Mode("d" if match["d"] else "c", match["label"]))
        else:
            modes.append(Mode("s", f"#{number}"))
    differential_only = all(mode.kind == "d" and _PINS.fullmatch(mode.label) for mode in modes)
    return modes if modes and len(set(modes)) == len(modes) and (is_whole(modes) or differential_only) else None


def is_whole(modes: Sequence[Mode]) -> bool:
    """Whether there are pairs, and each has both of its modes."""
    differential, common = ({mode.label for mode in modes if mode.kind == kind} for kind in "dc")
    return bool(differential) and differential == common


def pins(modes: Sequence[Mode]) -> dict[str, list[int]]:
    """The single-ended ports of each label, counted from 0.

    Labels such as "1,3" give them. Otherwise the positive ports come first, so that two pairs are 1,3 and 2,4.
    """
    paired = {mode.label: mode.kind != "s" for mode in modes}
    if all(_PINS.fullmatch(label) for label in paired):
        stated = {label: list(map(int, label.split(","))) for label in paired}
        numbers = sorted({number for pair in stated.values() for number in pair})
        if len(numbers) == len(modes) and all(len(stated[label]) == 1 + paired[label] for label in paired):
            return {label: [numbers.index(number) for number in pair] for label, pair in stated.items()}
        paired = {label: paired[label] for label in sorted(paired, key=stated.__getitem__)}
    negatives = iter(range(len(paired), len(modes)))
    return {label: [k, next(negatives)] if pair else [k] for k, (label, pair) in enumerate(paired.items())}


def single_ended(sweep: Sweep, modes: Sequence[Mode]) -> Sweep:
    """The network behind a whole set of modes, each of which may have any reference."""
    ports = pins(modes)
    order = np.argsort([ports[mode.label][mode.kind == "c"] for mode in modes])
    s, given = sweep.s[:, order][:, :, order], sweep.z0[order]
    pairs = [pair for pair in ports.values() if len(pair) == 2]
    z0, natural = given.copy(), given.copy()
    for pair in pairs:
        differential, common = given[pair]
        z0[pair] = differential / 2 if np.isclose(differential, 4 * common) else 50.0
        natural[pair] = z0[pair] * [2, 0.5]
    matrix = mode_matrix(sweep.ports, pairs)
    return Sweep(sweep.f, matrix @ renormalize(s, given, natural) @ matrix.T, z0)


def pairs_text(modes: Sequence[Mode]) -> str:
    return " and ".join(f"{pair[0] + 1},{pair[1] + 1}" for pair in pins(modes).values() if len(pair) == 2)


def conductors(network: Network, name: str, *, numbered: bool = False) -> Sweep:
    """A network's single-ended samples, also where its ports are marked as modes.

    If the user has `numbered` its ports, or a mode is missing, they stay as they are, with a warning.
    """
    sweep, modes = as_sweep(network), _marked_modes(network)
    if modes is None:
        return sweep
    if is_whole(modes) and not numbered:
        warn(f"'{name}' holds mixed-mode data, which are turned into the single-ended pairs {pairs_text(modes)}.")
        return single_ended(sweep, modes)
    warn(
        f"'{name}' holds mixed-mode data, so each of its lanes is one mode of a whole pair. "
        "A single-ended TDR of a differential mode gives the pair's differential impedance."
    )
    return sweep


def mode_letters(network: Network) -> list[str]:
    """D, C or S for each port: a differential mode, a common mode, or single-ended."""
    modes = _marked_modes(network)
    return [mode.kind.upper() for mode in modes] if modes else ["S"] * network.nports


def _marked_modes(network: Network) -> list[Mode] | None:
    """By its port names, or by scikit-rf's own marks, which list the pairs in one order for each mode."""
    kinds = [str(kind).lower() for kind in network.port_modes]
    if len(kinds) == network.nports and {"d", "c"} & set(kinds):
        return [Mode(kind, f"#{k}" if kind == "s" else str(kinds[: k + 1].count(kind))) for k, kind in enumerate(kinds)]
    names = network.port_names or ()
    return named_modes(names) if len(names) == network.nports else None
