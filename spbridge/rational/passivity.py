"""Judging whether a model is passive from DC to infinity."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from spbridge.rational.hamiltonian import crossing_candidates
from spbridge.rational.model import RationalModel
from spbridge.rational.peaks import Scan, gains, pole_grid, scan_gain

_DENSITY = 6.0
_ROUNDING = 1e-12
_verdicts: "WeakKeyDictionary[RationalModel, Passivity]" = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class Passivity:
    """The verdict, the largest singular value found and its frequency in Hz, and the kind of check.

    `method` is `hamiltonian`, a proof by eigenvalues, or `sampling`, guided by poles and delays.
    """

    passive: bool
    sigma_max: float
    frequency: float
    method: str


def check_passivity(model: RationalModel) -> Passivity:
    """Judge a model. Models are immutable, so each is judged once."""
    if model not in _verdicts:
        thorough_scan(model)
    return _verdicts[model]


def thorough_scan(model: RationalModel) -> Scan:
    """The samples behind the verdict: a dense scan, and points between the Hamiltonian's crossings."""
    scan = scan_gain(model, pole_grid(model.poles, _DENSITY), _DENSITY, 1.0)
    crossings = crossing_candidates(model) if scan.gain.max() <= 1 + _ROUNDING else None
    if crossings is not None and len(crossings):
        # Between two crossings the gain stays on one side of 1, so one sample settles each interval.
        edges = np.concatenate([[0], crossings, [2 * crossings[-1]]])
        extra = np.concatenate([crossings, (edges[1:] + edges[:-1]) / 2])
        f, first = np.unique(np.concatenate([scan.f, extra]), return_index=True)
        scan = Scan(f, np.concatenate([scan.gain, gains(model, extra)])[first])
    worst = scan.gain.argmax()
    _verdicts[model] = Passivity(
        passive=bool(scan.complete and scan.gain[worst] <= 1 + _ROUNDING),
        sigma_max=float(scan.gain[worst]),
        frequency=float(scan.f[worst]),
        method="sampling" if crossings is None else "hamiltonian",
    )
    return scan
