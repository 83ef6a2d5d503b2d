"""A sweep's spec to a surrogate, solving more samples until it meets a target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from spbridge.dataset.folder import MAX_SAMPLES, Dataset, load_dataset, together
from spbridge.errors import SpbridgeError, located
from spbridge.files import PathLike, check_outputs, write_files
from spbridge.models.learners import STEPS, learner_for, model_paths
from spbridge.notices import collecting_warnings, progress
from spbridge.parameters import RMSE, SEED, Parameter, argument
from spbridge.plugin.protocols import TrainedModel, TrainRequest
from spbridge.plugin.registry import Registry, load_registry
from spbridge.report.notebook import short_repr
from spbridge.spec.sweep import load_sweep
from spbridge.studies.active import rounds
from spbridge.studies.sweep import run_sweep
from spbridge.studies.workers import JOBS

BUDGET, BATCH = (Parameter(name, "integer", minimum=1, maximum=MAX_SAMPLES) for name in ("budget", "batch"))


@dataclass(frozen=True, kw_only=True, repr=False)
class LearnResult:
    """A stored model. `rmse` is its median error on the test samples, and `rounds` has (samples, rmse) for each."""

    path: Path
    dataset: Dataset
    rmse: float
    target: float
    rounds: tuple[tuple[int, float], ...]
    record: Mapping[str, Any]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return short_repr(self, self.path.name, self.verdict)

    @property
    def ok(self) -> bool:
        return self.rmse <= self.target

    @property
    def verdict(self) -> str:
        reached = f"its median test rmse is {self.rmse:.2g}, after {len(self.dataset):,} solves"
        if self.ok:
            return f"PASS. The model is passive and causal, and {reached}."
        return (
            f"FAIL. MISSED TARGET: the model is passive and causal, but {reached}. A larger budget goes on from here."
        )

    def summary(self) -> dict[str, Any]:
        """The figures, as JSON values."""
        head = {"ok": self.ok, "verdict": self.verdict, "rmse": self.rmse, "target_rmse": self.target}
        tail = {"rounds": [list(each) for each in self.rounds], "warnings": list(self.warnings)}
        return {**head, **self.record, **tail, "output": str(self.path)}


def learn(
    spec: Mapping[str, Any] | PathLike,
    output: PathLike,
    *,
    model: PathLike | None = None,
    also: Sequence[PathLike] = (),
    rmse: float = 0.01,
    budget: int | None = None,
    batch: int | None = None,
    network: str = "auto",
    steps: int = STEPS.default,
    seed: int | None = None,
    backend: str = "surrogate",
    jobs: int | None = None,
    scheduler: str | None = None,
    registry: Registry | None = None,
) -> LearnResult:
    """Solve the spec's samples into the folder `output`, and train. Then add `batch` more that the model
    chooses, and train again, until the median test error is `rmse` or `budget` samples are solved.

    By default the budget is three times the spec's samples, a batch a third of them, and the model is `OUTPUT.npz`.
    The same call resumes. `also` is as for `train`. `jobs`, `scheduler` and `registry` are as for `sweep`.
    """
    plugins, folder, target = registry or load_registry(), Path(output), argument(rmse, RMSE)
    learner, parsed = learner_for(backend, network, plugins), load_sweep(spec, plugins)
    if not hasattr(learner, "error_covariance"):
        raise SpbridgeError(f"the backend '{backend}' does not estimate its errors, so it cannot choose samples.")
    if parsed.points is not None or not parsed.test_fraction:
        raise SpbridgeError(f"{parsed.place} needs a range to choose from, and a `test_fraction` above 0.")
    parsed = parsed if seed is None else replace(parsed, seed=argument(seed, SEED))
    if (most := argument(budget, BUDGET) or 3 * parsed.samples) < parsed.samples:
        raise SpbridgeError(f"budget is {most:,}, but the spec starts with {parsed.samples:,} samples.")
    path, checkpoint = model_paths(model or folder.resolve().with_name(f"{folder.resolve().name}.npz"))
    check_outputs([path, checkpoint], folder.glob("[cp]*-*.npz"))
    wanted = {"network": network, "steps": argument(steps, STEPS), "seed": parsed.seed, "checkpoint": checkpoint}

    others = list(map(load_dataset, also))

    def train(data: Dataset) -> TrainedModel:
        with located(str(folder)), plugins.backends.using(backend), threadpool_limits(1):
            trained: TrainedModel = learner.train(TrainRequest(dataset=together(data, others), **wanted))
        write_files({path: trained.content})
        checkpoint.unlink(missing_ok=True)
        return trained

    where: dict[str, Any] = {"jobs": argument(jobs, JOBS), "scheduler": scheduler, "here": bool(registry)}
    history = []
    with collecting_warnings() as warnings:
        for data, trained in rounds(
            parsed,
            folder,
            plugins,
            budget=most,
            batch=argument(batch, BATCH) or max(parsed.samples // 3, 1),
            solve=lambda own: run_sweep(own, folder, plugins, **where),
            train=train,
            covariance=partial(learner.error_covariance, path),
        ):
            history.append((len(data), float(trained.record["test"]["median_rmse"])))
            progress(f"after {len(data):,} solves, the median test rmse is {history[-1][1]:.2g}")
            if history[-1][1] <= target:
                break
    found: dict[str, Any] = {"rounds": tuple(history), "record": trained.record, "warnings": tuple(warnings)}
    return LearnResult(path=path, dataset=data, rmse=history[-1][1], target=target, **found)
