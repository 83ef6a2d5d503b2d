"""Samples to a checked rational model, and that to a netlist which states how good it is."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from skrf import Network

from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, write_files
from spbridge.jobs.export import NetlistForm
from spbridge.network.mixed import mode_letters
from spbridge.network.paths import find_pairs
from spbridge.network.ports import Ports, paired_ends
from spbridge.network.proportion import HeldPaths, held_paths
from spbridge.network.reference import Sweep, as_sweep, worst_rms
from spbridge.notices import collecting_warnings, progress, warn
from spbridge.plugin.protocols import FitRequest
from spbridge.plugin.registry import Registry, load_registry
from spbridge.quality.causes import screen_for_fit, where_missed
from spbridge.quality.diagnosis import diagnose
from spbridge.quality.fidelity import PathError, closeness, headline, leading_error, path_errors, path_misses
from spbridge.rational.model import RationalModel, model_arrays, model_from_arrays
from spbridge.rational.passivity import Passivity, check_passivity
from spbridge.report.paths import fit_page
from spbridge.spec.settings import PATH_ERROR, RMSE, FitSettings, argument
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
    """A model and what was measured of it. `misses` says, a sentence each, what was asked and not achieved.

    `paths` has the worst path of each kind, against the share `path_target`. That is None for a stored model
    whose paths were never measured.
    """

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
    paths: tuple[PathError, ...] = ()
    path_target: float | None = None
    _data: tuple[Sweep, HeldPaths] | None = field(default=None, repr=False)
    _registry: Registry = field(repr=False)

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def passive(self) -> bool:
        return self.passivity.passive

    @property
    def path_error(self) -> float | None:
        """The through paths' error as a share of themselves, or the crosstalk's if there are none."""
        return leading_error(self.paths)

    @property
    def ok(self) -> bool:
        """Whether everything that was asked was achieved."""
        return not self.misses

    @property
    def verdict(self) -> str:
        """One line: what the model is, or what it is not."""
        faults = dict.fromkeys([*self.misses, *([] if self.passive else [_gain(self.passivity)])])
        lead = "PASS, as passivity was not asked for." if self.ok else "FAIL."
        if self.ok and self.passive:
            held = all(path.excess <= 1 for path in self.paths)
            lead = f"PASS. The model is passive, causal and within its target{'' if held else ' rmse'}."
        unchecked = self.path_target is None and self.model.ports > 1
        in_db = "Its insertion loss was not checked in dB." if unchecked else headline(self.paths)
        return " ".join(filter(None, [lead, *faults, in_db]))

    def netlist(self, name: str | None = None, *, dialect: str = "spice", reference_pins: str = "common") -> str:
        """The subcircuit, named after the data unless `name` is given. Its header gives the verdict."""
        form = NetlistForm(dialect, reference_pins)
        return form.text(self.model, name or self.source, self._header(), self._registry)

    def write(self, path: PathLike, *, dialect: str = "spice", reference_pins: str = "common") -> None:
        """Write the subcircuit atomically, named after its file, with any symbol that the dialect has."""
        write_files(netlist_files(self, Path(path), NetlistForm(dialect, reference_pins)))

    def write_html(self, path: PathLike) -> None:
        """Write a page that draws the model over its data."""
        write_files({Path(path): page_of(self)})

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
            "path_error": self.path_error,
            "target_path_error": self.path_target,
            "paths": [asdict(path) for path in self.paths],
            "pairs": (self.model.pairs + 1).tolist(),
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
            *(f"{path.name} is {closeness(path)}." for path in self.paths),
            f"Largest gain from DC to infinity: {self.passivity.sigma_max:.9g} (by {self.passivity.method}).",
        )


def fit(
    network: Network | PathLike,
    *,
    rmse: float = 0.01,
    path_error: float = 0.02,
    ports: Ports | None = None,
    passivity: bool = True,
    delay: bool = True,
    macromodeler: str = "vf",
    start: float | None = None,
    stop: float | None = None,
    registry: Registry | None = None,
) -> FitResult:
    """Fit a Network or a Touchstone file, from `start` to `stop`. A missed target is reported, not raised.

    Each through path is held within the share `path_error` of itself, and crosstalk within 1.5 times that. Pairs
    are found from the data, unless `ports` gives lanes: each two are then a pair, and an odd number has none.
    """
    wanted = fit_settings(rmse, path_error, passivity, delay, macromodeler)
    registry = registry or load_registry()
    registry.macromodelers.entry(macromodeler)
    with collecting_warnings() as warnings:
        network = as_network(network, start, stop)
        with located(network.name or "network"):
            pairs = paired_ends(ports, network.nports) if ports else None
        result = fit_network(network, wanted, registry, pairs=pairs)
    return replace(result, warnings=tuple(warnings))


def fit_settings(rmse: float, path_error: float, passivity: bool, delay: bool, macromodeler: str) -> FitSettings:
    """Arguments, checked."""
    targets = {"rmse": argument(rmse, RMSE), "path_error": argument(path_error, PATH_ERROR)}
    return FitSettings(**targets, passivity=passivity, delay=delay, macromodeler=macromodeler)


def fit_network(
    network: Network,
    wanted: FitSettings,
    registry: Registry,
    *,
    pairs: Sequence[tuple[int, int]] | None = None,
    sampled_step: float | None = None,
    aim: float = 1.0,
) -> FitResult:
    """Ask for the share `aim` of each target, and judge the model against the targets themselves."""
    source, began = network.name or "network", time.perf_counter()
    with collecting_warnings() as warnings:
        sweep, modes = as_sweep(network), mode_letters(network)
        if len(sweep.f) < 2:
            raise SpbridgeError(f"{source} has one frequency, and a fit needs at least two.")
        diagnosis = diagnose(sweep)
        sweep, misses = diagnosis.sweep, screen_for_fit(diagnosis, source, wanted.rmse, passivity=wanted.passivity)
        if pairs is None:
            pairs = find_pairs(sweep) if set(modes) == {"S"} else ()
        progress(f"fitting {source}: {sweep.ports} ports, {len(sweep.f):,} frequencies")
        request = FitRequest(
            network=sweep.network(source),
            rmse=max(aim * wanted.rmse, RMSE.minimum),
            path_error=wanted.path_error * (aim if wanted.path_error < 1 else 1),
            passivity=wanted.passivity,
            delay=wanted.delay,
            pairs=tuple(pairs),
            sampled_step=sampled_step,
        )
        request.network.port_modes = np.array(modes)
        with registry.macromodelers.using(wanted.macromodeler) as fitter:
            model, holds_paths = fitter.fit(request), getattr(fitter, "holds_paths", False)
            if not (isinstance(model, RationalModel) and np.array_equal(model.z0, sweep.z0)):
                raise TypeError("it must return a RationalModel with the network's ports and references")
        s, verdict = model.response(sweep.f), check_passivity(model)
        misses += [_gain(verdict)] if wanted.passivity and not verdict.passive else []
        if (reached := worst_rms(s - sweep.s)) > wanted.rmse:
            where = where_missed(diagnosis, s - sweep.s)
            misses.append(f"MISSED TARGET: rmse {reached:.3g} is above {wanted.rmse:g}. {where}")
        held = held_paths(sweep, pairs, passive=wanted.passivity, port_modes=modes, sampled_step=sampled_step)
        paths = path_errors(held, sweep.f, s, wanted.path_error)
        if (off := " ".join(path_misses(paths))) and wanted.path_error < 1:
            if holds_paths:
                misses.append(f"MISSED IN dB: {off} A larger path error accepts that.")
            else:
                warn(f"the macromodeler '{wanted.macromodeler}' does not hold paths in proportion: {off}")
    return FitResult(
        model=model,
        source=source,
        band=(float(sweep.f[0]), float(sweep.f[-1])),
        rmse=reached,
        max_error=float(abs(s - sweep.s).max()),
        target=wanted.rmse,
        passivity=verdict,
        seconds=time.perf_counter() - began,
        misses=tuple(misses),
        warnings=tuple(warnings),
        paths=paths,
        path_target=wanted.path_error,
        _data=(sweep, held),
        _registry=registry,
    )


def page_of(result: FitResult) -> str:
    """The model over its data, as HTML."""
    if result._data is None:
        raise SpbridgeError(f"the stored model of {result.source} has no data to draw. Fit the file again.")
    sweep, held = result._data
    return fit_page(result.source, result.verdict, result.summary(), sweep, held, result.model.response(sweep.f))


def netlist_files(result: FitResult, path: Path, form: NetlistForm) -> dict[Path, str]:
    """The netlist, named after `path`, and its companions."""
    text = form.text(result.model, path.stem, result._header(), result._registry)
    return {**form.companions(result.model, path, result._registry), path: text}


def stored_fit(result: FitResult) -> bytes:
    figures = {name: getattr(result, name) for name in (*_STORED, "path_target")}
    figures["paths"] = [asdict(path) for path in result.paths]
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
        if stored.get("path_target") is not None:
            figures |= {"path_target": float(stored["path_target"]), "paths": tuple(map(_path_error, stored["paths"]))}
    except (KeyError, TypeError, ValueError) as error:
        raise SpbridgeError(f"{path}: is damaged: {type(error).__name__}: {error}.") from None
    verdict = check_passivity(model)
    if figures.pop("passive") and not verdict.passive:
        figures["misses"] += (_gain(verdict),)
    return FitResult(model=model, passivity=verdict, _registry=registry or load_registry(), **figures)


def _path_error(stored: dict[str, Any]) -> PathError:
    return PathError(**{name: kind(stored[name]) for name, kind in PathError.__annotations__.items()})


def _gain(verdict: Passivity) -> str:
    if verdict.sigma_max <= 1:
        return "NOT PASSIVE as far as could be shown: the check ran out of samples."
    where = format_quantity(verdict.frequency, "frequency") if np.isfinite(verdict.frequency) else "infinity"
    return f"NOT PASSIVE: its gain reaches {verdict.sigma_max:.7g} at {where}."
