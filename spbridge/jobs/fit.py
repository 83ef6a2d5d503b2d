"""Samples to a checked rational model, and that to a netlist which states how good it is."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from skrf import Network

from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, write_files
from spbridge.jobs.export import NetlistForm
from spbridge.network.reference import as_sweep, worst_rms
from spbridge.notices import collecting_warnings, progress
from spbridge.plugin.protocols import FitRequest
from spbridge.plugin.registry import Registry, load_registry
from spbridge.quality.causes import screen_for_fit, where_missed
from spbridge.quality.diagnosis import diagnose
from spbridge.rational.model import RationalModel, model_arrays, model_from_arrays
from spbridge.rational.passivity import Passivity, check_passivity
from spbridge.spec.settings import RMSE, argument
from spbridge.storage import array_bytes, read_arrays, read_description
from spbridge.touchstone.read import as_network
from spbridge.units import format_quantity
from spbridge.version import __version__

FORMAT = "spbridge rational model"
VERSION = 1
_STORED: dict[str, Callable[[Any], Any]] = {
    "source": str,
    "band": lambda edges: (float(edges[0]), float(edges[1])),
    **dict.fromkeys(("rmse", "max_error", "target", "seconds"), float),
    **dict.fromkeys(("misses", "warnings"), lambda lines: tuple(map(str, lines))),
    "passive": bool,
}


@dataclass(frozen=True, kw_only=True)
class FitResult:
    """A model and what was measured of it. `misses` says, a sentence each, what was asked and not achieved."""

    model: RationalModel
    source: str
    band: tuple[float, float]
    rmse: float
    max_error: float
    target: float
    passivity: Passivity
    seconds: float
    misses: tuple[str, ...]
    warnings: tuple[str, ...]
    _registry: Registry = field(repr=False)

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def passive(self) -> bool:
        return self.passivity.passive

    @property
    def ok(self) -> bool:
        """Whether everything that was asked was achieved."""
        return not self.misses

    @property
    def verdict(self) -> str:
        """One line: what the model is, or what it is not."""
        faults = dict.fromkeys([*self.misses, *([] if self.passive else [_gain(self.passivity)])])
        if self.ok and self.passive:
            return "PASS. The model is passive, causal and within its target."
        return " ".join(["PASS, as passivity was not asked for." if self.ok else "FAIL.", *faults])

    def netlist(self, name: str | None = None, *, dialect: str = "spice", reference_pins: str = "common") -> str:
        """The subcircuit, named after the data unless `name` is given. Its header gives the verdict."""
        form = NetlistForm(dialect, reference_pins)
        return form.text(self.model, name or self.source, self._header(), self._registry)

    def write(self, path: PathLike, *, dialect: str = "spice", reference_pins: str = "common") -> None:
        """Write the subcircuit atomically, named after its file, with any symbol that the dialect has."""
        write_files(netlist_files(self, Path(path), NetlistForm(dialect, reference_pins)))

    def save(self, path: PathLike) -> None:
        """Store the model and its figures as an `.npz` file, for `load_fit`."""
        if Path(path).suffix.lower() != ".npz":
            raise SpbridgeError(f"{path}: a stored model's name must end in .npz.")
        write_files({Path(path): stored_fit(self)})

    def summary(self) -> dict[str, Any]:
        """The figures, as JSON values."""
        return {
            "ok": self.ok,
            "rmse": self.rmse,
            "max_error": self.max_error,
            "target_rmse": self.target,
            "order": self.order,
            "delays": int(np.count_nonzero(np.unique(self.model.delays))),
            "ports": self.model.ports,
            "passive": self.passive,
            "passivity_check": self.passivity.method,
            "sigma_max": self.passivity.sigma_max,
            "seconds": self.seconds,
            "misses": list(self.misses),
            "warnings": list(self.warnings),
        }

    def _header(self) -> tuple[str, ...]:
        low, high = (format_quantity(edge, "frequency") for edge in self.band)
        return (
            f"spbridge {__version__} model of {self.source}",
            self.verdict,
            f"Order {self.order}; rmse {self.rmse:.3g} from {low} to {high}.",
            f"Largest gain from DC to infinity: {self.passivity.sigma_max:.9g} (by {self.passivity.method}).",
        )


def fit(
    network: Network | PathLike,
    *,
    rmse: float = 0.01,
    passivity: bool = True,
    delay: bool = True,
    macromodeler: str = "vf",
    start: float | None = None,
    stop: float | None = None,
    registry: Registry | None = None,
) -> FitResult:
    """Fit a Network or a Touchstone file, from `start` to `stop`. A missed target is reported, not raised."""
    target = argument(rmse, RMSE)
    registry = registry or load_registry()
    registry.macromodelers.entry(macromodeler)
    with collecting_warnings() as warnings:
        network = as_network(network, start, stop)
        source, began = network.name or "network", time.perf_counter()
        sweep = as_sweep(network)
        if len(sweep.f) < 2:
            raise SpbridgeError(f"{source} has one frequency, and a fit needs at least two.")
        diagnosis = diagnose(sweep)
        sweep, misses = diagnosis.sweep, screen_for_fit(diagnosis, source, target, passivity=passivity)
        progress(f"fitting {source}: {sweep.ports} ports, {len(sweep.f):,} frequencies")
        request = FitRequest(network=sweep.network(source), rmse=target, passivity=passivity, delay=delay)
        with registry.macromodelers.using(macromodeler) as fitter:
            model = fitter.fit(request)
            if not (isinstance(model, RationalModel) and np.array_equal(model.z0, sweep.z0)):
                raise TypeError("it must return a RationalModel with the network's ports and references")
    error, verdict = model.response(sweep.f) - sweep.s, check_passivity(model)
    misses += [_gain(verdict)] if passivity and not verdict.passive else []
    if (reached := worst_rms(error)) > target:
        misses.append(f"MISSED TARGET: rmse {reached:.3g} is above {target:g}. {where_missed(diagnosis, error)}")
    return FitResult(
        model=model,
        source=source,
        band=(float(sweep.f[0]), float(sweep.f[-1])),
        rmse=reached,
        max_error=float(abs(error).max()),
        target=target,
        passivity=verdict,
        seconds=time.perf_counter() - began,
        misses=tuple(misses),
        warnings=tuple(warnings),
        _registry=registry,
    )


def netlist_files(result: FitResult, path: Path, form: NetlistForm) -> dict[Path, str]:
    """The netlist, named after `path`, and its companions."""
    text = form.text(result.model, path.stem, result._header(), result._registry)
    return {**form.companions(result.model, path, result._registry), path: text}


def stored_fit(result: FitResult) -> bytes:
    figures = {name: getattr(result, name) for name in _STORED}
    description = json.dumps({"format": FORMAT, "version": VERSION, "spbridge": __version__, **figures})
    return array_bytes({"description": np.array(description), **model_arrays(result.model)})


def load_fit(path: PathLike, *, registry: Registry | None = None) -> FitResult:
    """A stored fit. Its passivity is judged afresh, not taken on the file's word."""
    if Path(path).suffix.lower() != ".npz":
        raise SpbridgeError(f"{path}: is not a stored model. `spbridge fit --save-model` writes one, as .npz.")
    arrays = read_arrays(Path(path))
    stored = read_description(str(arrays.get("description", "null")), Path(path), FORMAT, VERSION)
    try:
        with located(str(path)):
            model = model_from_arrays(arrays)
        figures = {name: kind(stored[name]) for name, kind in _STORED.items()}
    except (KeyError, TypeError, ValueError) as error:
        raise SpbridgeError(f"{path}: is damaged: {type(error).__name__}: {error}.") from None
    verdict = check_passivity(model)
    if figures.pop("passive") and not verdict.passive:
        figures["misses"] += (_gain(verdict),)
    return FitResult(model=model, passivity=verdict, _registry=registry or load_registry(), **figures)


def _gain(verdict: Passivity) -> str:
    if verdict.sigma_max <= 1:
        return "NOT PASSIVE as far as could be shown: the check ran out of samples."
    where = format_quantity(verdict.frequency, "frequency") if np.isfinite(verdict.frequency) else "infinity"
    return f"NOT PASSIVE: its gain reaches {verdict.sigma_max:.7g} at {where}."
