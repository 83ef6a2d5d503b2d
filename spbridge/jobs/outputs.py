"""What a build returns, and the files that it writes."""

import json
import platform
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import skrf

from spbridge.files import PathLike, check_outputs, write_files
from spbridge.jobs.fit import FitResult
from spbridge.jobs.simulate import ReadBack
from spbridge.network.reference import as_sweep
from spbridge.report.channel import channel_page
from spbridge.touchstone.write import touchstone_text
from spbridge.transient.step import Gap, StepTest, Tdr
from spbridge.version import __version__

SUMMARY_VERSION = 1


def output_paths(folder: Path, name: str, ports: int) -> dict[str, Path]:
    names = {
        "touchstone": f"{name}.s{ports}p",
        "netlist": f"{name}.sp",
        "bench": f"{name}_tdr.cir",
        "tdr": f"{name}_tdr.csv",
        "report": f"{name}.html",
        "summary": "summary.json",
    }
    return {role: folder / file for role, file in names.items()}


@dataclass(frozen=True, kw_only=True)
class BuildResult:
    """A built channel: the cascade, its model, its netlist and test bench as text, and its step response."""

    name: str
    network: skrf.Network
    fit: FitResult
    netlist: str = field(repr=False)
    bench: str = field(repr=False)
    tdr: Tdr = field(repr=False)
    simulator: str
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    _test: StepTest = field(repr=False)
    _references: dict[str, Tdr] = field(repr=False)
    _gaps: dict[str, Gap] = field(repr=False)
    _read_back: ReadBack | None = field(repr=False)
    _blocks: tuple[dict[str, Any], ...] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    _simulator_version: str | None = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether everything that was asked was achieved."""
        return self.fit.ok

    @property
    def verdict(self) -> str:
        """One line: what the model is, or what it is not."""
        checked = f" Its netlist was checked in {self.simulator}." if self.ok else ""
        unjudged = f" Its TDR was not judged: {self._test.doubt}." if self._test.doubt else ""
        return self.fit.verdict + (checked if self._read_back else " Its netlist was not read back.") + unjudged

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
            "files": {role: path.name for role, path in self._paths(Path()).items()},
            "seconds": self.seconds,
            "versions": {"spbridge": __version__, "python": platform.python_version(), **libraries, **simulator},
        }

    def write(self, folder: PathLike) -> None:
        """Write all the files. If any cannot be written, earlier ones stay as they were."""
        paths, summary, sweep = self._paths(Path(folder)), self.summary(), as_sweep(self.network)
        check_outputs(paths.values(), self._inputs)
        comments = [f"Cascade of {self.name}, by spbridge {__version__}. Odd ports are near, and even ones far."]
        contents = {
            "touchstone": touchstone_text(self.network, comments),
            "netlist": self.netlist,
            "bench": self.bench,
            "tdr": self._csv(),
            "report": channel_page(summary, sweep, self.fit.model, self._test, self.tdr, self._references),
            "summary": json.dumps(summary, indent=2) + "\n",
        }
        write_files({paths[role]: text for role, text in contents.items()})

    def _paths(self, folder: Path) -> dict[str, Path]:
        return output_paths(folder, self.name, self.network.nports)

    def _csv(self) -> str:
        step = self.tdr
        through = np.full(len(step.time), np.nan) if step.transmission is None else step.transmission
        rows = np.column_stack([step.time, step.impedance, through, step.reflection]).tolist()
        lines = (",".join(f"{value:.9g}" for value in row) for row in rows)
        return "\n".join(["time_s,tdr_ohm,tdt,reflection", *lines, ""])
