"""What a build returns, and the files that it writes."""

import json
import platform
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
import skrf

from spbridge.files import PathLike, check_outputs, write_files
from spbridge.jobs.export import NetlistForm
from spbridge.jobs.eye import EyeRun
from spbridge.jobs.fit import FitResult
from spbridge.jobs.monte_carlo import MonteCarlo
from spbridge.jobs.simulate import ReadBack
from spbridge.network.reference import as_sweep
from spbridge.report.channel import channel_page
from spbridge.report.facts import margin_text
from spbridge.report.variation import eye_parts, monte_carlo_parts
from spbridge.spec.limits import Limits
from spbridge.touchstone.write import touchstone_text
from spbridge.transient.eye import Eye
from spbridge.transient.step import Gap, StepTest, Tdr
from spbridge.version import __version__

SUMMARY_VERSION = 1


def output_paths(folder: Path, name: str, ports: int, suffix: str) -> dict[str, Path]:
    names = {
        "touchstone": f"{name}.s{ports}p",
        "netlist": name + suffix,
        "bench": f"{name}_tdr.cir",
        "tdr": f"{name}_tdr.csv",
        "report": f"{name}.html",
        "summary": "summary.json",
    }
    return {role: folder / file for role, file in names.items()}


class WorstCase(NamedTuple):
    """One of a Monte Carlo run's samples, built in full."""

    sample: int
    built: "BuildResult"


@dataclass(frozen=True, kw_only=True)
class BuildResult:
    """A built channel: the cascade, its model, its netlist and test bench as text, and its step response.

    `limits` has each limit's least margin, as `summary.json` does.
    """

    name: str
    network: skrf.Network
    fit: FitResult
    netlist: str = field(repr=False)
    bench: str = field(repr=False)
    tdr: Tdr = field(repr=False)
    simulator: str
    limits: tuple[dict[str, Any], ...]
    monte_carlo: MonteCarlo | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    _form: NetlistForm = field(repr=False)
    _suffix: str = field(repr=False)
    _companions: dict[str, str] = field(repr=False)
    _test: StepTest = field(repr=False)
    _references: dict[str, Tdr] = field(repr=False)
    _gaps: dict[str, Gap] = field(repr=False)
    _read_back: ReadBack | None = field(repr=False)
    _blocks: tuple[dict[str, Any], ...] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    _simulator_version: str | None = field(repr=False)
    _eye: EyeRun | None = field(repr=False)
    _limits: Limits = field(repr=False)
    _worst: tuple[WorstCase, ...] = field(default=(), repr=False)
    _min_yield: float | None = field(default=None, repr=False)

    @property
    def eye(self) -> Eye | None:
        return self._eye.eye if self._eye else None

    @property
    def ok(self) -> bool:
        """Whether everything that was asked was achieved."""
        return self.fit.ok and not self._misses()

    @property
    def verdict(self) -> str:
        """One line: what the model is, or what it is not; and whether the channel meets its limits."""
        model, misses = self._model_verdict(), self._misses()
        if misses:
            return " ".join(
                [
                    "FAIL.",
                    *misses,
                    model.removeprefix("FAIL. ").removeprefix("PASS. ").replace("PASS, as", "The model stands, as"),
                ]
            )
        return model + " The channel meets its limits." * bool(self.limits)

    def _model_verdict(self) -> str:
        form = "" if self._form in (NetlistForm(), NetlistForm("ngspice")) else ", in the portable form,"
        checked = f" Its netlist{form} was checked in {self.simulator}." if self.fit.ok else ""
        unjudged = f" Its TDR was not judged: {self._test.doubt}." if self._test.doubt else ""
        return self.fit.verdict + (checked if self._read_back else " Its netlist was not read back.") + unjudged

    def _misses(self) -> list[str]:
        misses = [f"OUTSIDE LIMITS: {m['limit']} {margin_text(m)}." for m in self.limits if not m["ok"]]
        if self._min_yield and self.monte_carlo and (found := self.monte_carlo.yield_ or 0) < self._min_yield:
            misses.append(f"LOW YIELD: {found:.2%} is under {self._min_yield:.2%}.")
        return misses + [
            f"The model of {case.built.name} fails its own check." for case in self._worst if not case.built.fit.ok
        ]

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        f, impedance, through = self.network.f, self.tdr.impedance, self.tdr.transmission
        libraries = {"numpy": np.__version__, "scipy": scipy.__version__, "scikit-rf": skrf.__version__}
        simulator = {self.simulator: self._simulator_version} if self._simulator_version else {}
        return {
            "version": SUMMARY_VERSION,
            "name": self.name,
            "ok": self.ok,
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "ports": self.network.nports,
            "reference_ohm": self._test.z0,
            "frequency": {"stop_hz": float(f[-1]), "step_hz": float(f[1]), "points": len(f)},
            "blocks": list(self._blocks),
            "fit": self.fit.summary(),
            "netlist": asdict(self._form),
            "read_back": self._read_back and asdict(self._read_back),
            "tdr": {
                "simulator": self.simulator,
                "mode": "differential" if self._test.differential else "single",
                "rise_time_s": self._test.rise_time,
                "judged": not self._test.doubt,
                "min_ohm": float(impedance.min()),
                "max_ohm": float(impedance.max()),
                "final_tdt": None if through is None else float(through[-1]),
                "gaps": {other: asdict(gap) for other, gap in self._gaps.items()},
            },
            "limits": list(self.limits),
            "eye": self._eye and self._eye.summary,
            "monte_carlo": self.monte_carlo and self.monte_carlo.summary() | {"worst": self._worst_summaries()},
            "files": {role: path.name for role, path in self._paths(Path()).items()},
            "seconds": self.seconds,
            "versions": {"spbridge": __version__, "python": platform.python_version(), **libraries, **simulator},
        }

    def write(self, folder: PathLike) -> None:
        """Write all the files. If any cannot be written, earlier ones stay as they were."""
        paths, summary, sweep = self._paths(Path(folder)), self.summary(), as_sweep(self.network)
        check_outputs(paths.values(), self._inputs)
        comments = [f"Cascade of {self.name}, by spbridge {__version__}. Odd ports are near, and even ones far."]
        more = [*eye_parts(self.eye)] if self.eye else []
        if self.monte_carlo:
            more += monte_carlo_parts(summary["monte_carlo"], self.monte_carlo.bands, self._limits)
        contents = {
            "touchstone": touchstone_text(self.network, comments),
            "netlist": self.netlist,
            "bench": self.bench,
            "tdr": self._csv(),
            "report": channel_page(
                summary, sweep, self.fit.model, self._test, self.tdr, self._references, self._limits, more
            ),
            "summary": json.dumps(summary, indent=2) + "\n",
        }
        contents |= {end[1:]: text for end, text in self._extras().items()}
        write_files({paths[role]: text for role, text in contents.items()})

    def _extras(self) -> dict[str, str]:
        """The netlist's companions, and the files of the eye and of Monte Carlo, by the ends of their names."""
        extras = self._companions | {f"_{end}": text for end, text in (self._eye.files if self._eye else {}).items()}
        for number, (_, built) in enumerate(self._worst, 1):
            extras |= {f"_worst{number}{self._suffix}": built.netlist, f"_worst{number}_tdr.cir": built.bench}
        return extras | ({"_samples.csv": self.monte_carlo.table} if self.monte_carlo else {})

    def _worst_summaries(self) -> list[dict[str, Any]]:
        assert self.monte_carlo is not None
        return [
            {
                "sample": sample,
                "netlist": built.name + self._suffix,
                "parameters": {label: float(values[sample]) for label, values in self.monte_carlo.parameters.items()},
                "min_ohm": float(built.tdr.impedance.min()),
                "max_ohm": float(built.tdr.impedance.max()),
                "limits": list(built.limits),
                "model": built._model_verdict(),
            }
            for sample, built in self._worst
        ]

    def _paths(self, folder: Path) -> dict[str, Path]:
        extras = {end[1:]: folder / f"{self.name}{end}" for end in self._extras()}
        return output_paths(folder, self.name, self.network.nports, self._suffix) | extras

    def _csv(self) -> str:
        step = self.tdr
        through = np.full(len(step.time), np.nan) if step.transmission is None else step.transmission
        rows = np.column_stack([step.time, step.impedance, through, step.reflection]).tolist()
        lines = (",".join(f"{value:.9g}" for value in row) for row in rows)
        return "\n".join(["time_s,tdr_ohm,tdt,reflection", *lines, ""])
