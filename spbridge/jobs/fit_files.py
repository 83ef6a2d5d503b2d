"""Fitting many files, side by side. One bad file does not stop the rest."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skrf import Network

from spbridge.errors import SpbridgeError
from spbridge.files import PathLike, check_outputs, write_files
from spbridge.models.fit import fit_source
from spbridge.models.netlists import NetlistForm
from spbridge.models.result import fit_outputs
from spbridge.network.ports import Ports
from spbridge.notices import collecting_warnings, muted, progress, warn
from spbridge.parameters import argument
from spbridge.plugin.registry import load_registry
from spbridge.spec.settings import FitSettings, fit_settings
from spbridge.studies.workers import JOBS, attempt, run_tasks
from spbridge.touchstone.band import band_edges
from spbridge.touchstone.folders import find_files
from spbridge.touchstone.read import read_touchstone


@dataclass(frozen=True)
class _Task:
    """A file, or its network where the worker may not see our disk."""

    file: Path
    source: Path | Network | SpbridgeError
    output: Path
    wanted: FitSettings
    options: dict[str, Any]
    form: NetlistForm
    save_model: bool


def fit_files(
    inputs: Iterable[PathLike],
    output: PathLike,
    *,
    rmse: float = 0.01,
    path_error: float = 0.02,
    ports: Ports | None = None,
    passivity: bool = True,
    delay: bool = True,
    macromodeler: str = "vf",
    start: float | None = None,
    stop: float | None = None,
    dialect: str = "spice",
    reference_pins: str = "common",
    save_models: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Fit files, and all those in and below folders, and write their netlists into the folder `output`.

    Each file gives its fit's summary with `file` and `output`, or else `file` and `error`.
    """
    registry = load_registry()
    form = NetlistForm(dialect, reference_pins).checked(registry)
    registry.macromodelers.entry(macromodeler)
    wanted = fit_settings(rmse, path_error, passivity, delay, macromodeler)
    options = {"ports": ports, "start": start, "stop": stop}
    band_edges(start, stop)
    outputs = _output_paths(find_files(inputs), Path(output), form.suffix(registry))
    check_outputs(outputs.values())
    tasks = (
        _Task(file, attempt(read_touchstone, file) if scheduler else file, path, wanted, options, form, save_models)
        for file, path in outputs.items()
    )
    summaries: dict[Path, dict[str, Any]] = {}
    with closing(run_tasks(_fit_one, tasks, jobs=argument(jobs, JOBS), scheduler=scheduler)) as results:
        for task, result in results:
            if isinstance(result, SpbridgeError):
                summaries[task.file] = {"file": str(task.file), "error": str(result)}
            else:
                write_files(result[1])
                summaries[task.file] = {"file": str(task.file), "output": str(task.output), **result[0]}
                for message in result[0]["warnings"]:
                    warn(message if task.file.stem in message else f"{task.file}: {message}")
            progress(f"{len(summaries)} of {len(outputs)} files: {task.file}")
    return [summaries[file] for file in outputs]


def _output_paths(files: dict[Path, Path], folder: Path, suffix: str) -> dict[Path, Path]:
    """A netlist for each file. Names that would clash, on any file system, get a number."""
    seen: Counter[str] = Counter()
    outputs = {}
    for file, relative in files.items():
        path = relative.with_name(f"{relative.stem}{suffix}")
        while seen[str(path).lower()]:
            seen[str(path).lower()] += 1
            path = relative.with_name(f"{relative.stem}_{seen[str(path).lower()]}{suffix}")
        seen[str(path).lower()] += 1
        outputs[file] = folder / path
    return outputs


def _fit_one(task: _Task) -> tuple[dict[str, Any], dict[Path, str | bytes]]:
    if isinstance(task.source, SpbridgeError):
        raise task.source
    with muted(), collecting_warnings() as said:
        result = fit_source(task.source, task.wanted, load_registry(), **task.options)
        files = fit_outputs(result, task.output, task.form, task.save_model)
    return result.summary() | {"warnings": said}, files
