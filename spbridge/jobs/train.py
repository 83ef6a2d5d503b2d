"""A data set to a stored surrogate, by a backend that can learn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from spbridge.dataset.folder import Dataset, load_dataset, together
from spbridge.errors import located
from spbridge.files import PathLike, check_outputs, write_files
from spbridge.models.learners import STEPS, learner_for, model_paths
from spbridge.notices import collecting_warnings
from spbridge.parameters import SEED, Parameter, argument
from spbridge.plugin.protocols import TrainRequest
from spbridge.plugin.registry import Registry, load_registry
from spbridge.report.notebook import short_repr

NMSE = Parameter("nmse", "number", default=0.05, minimum=0.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class TrainResult:
    """A stored model. `nmse` is its error on the test samples, and `record` all that the model says of itself."""

    path: Path
    nmse: float
    target: float
    record: Mapping[str, Any]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return short_repr(self, self.path.name, self.verdict)

    @property
    def ok(self) -> bool:
        return self.nmse <= self.target

    @property
    def verdict(self) -> str:
        if self.ok:
            return "PASS. The model is passive and causal, and its test error is within the target."
        return (
            f"FAIL. MISSED TARGET: the model is passive and causal, but its test NMSE of {self.nmse:.2%} is above "
            f"{self.target:.2%}. More samples or narrower ranges help most, and then more steps."
        )

    def summary(self) -> dict[str, Any]:
        """The figures, as JSON values."""
        head = {"ok": self.ok, "verdict": self.verdict, "nmse": self.nmse, "target_nmse": self.target}
        return {**head, **self.record, "warnings": list(self.warnings), "output": str(self.path)}


def train(
    dataset: Dataset | PathLike,
    output: PathLike,
    *,
    also: Sequence[PathLike] = (),
    network: str = "auto",
    steps: int = STEPS.default,
    nmse: float = NMSE.default,
    seed: int = 0,
    backend: str = "surrogate",
    registry: Registry | None = None,
) -> TrainResult:
    """Train a surrogate and store it as `output`. The same call resumes a run that was interrupted.

    It `also` learns from other data sets with the same parameters.
    """
    registry, target = registry or load_registry(), argument(nmse, NMSE)
    learner, (path, checkpoint) = learner_for(backend, network, registry), model_paths(output)
    check_outputs([path, checkpoint], () if isinstance(dataset, Dataset) else Path(dataset).glob("*.npz"))
    data = dataset if isinstance(dataset, Dataset) else load_dataset(dataset)
    data = together(data, list(map(load_dataset, also)))
    request = TrainRequest(
        dataset=data, network=network, steps=argument(steps, STEPS), seed=argument(seed, SEED), checkpoint=checkpoint
    )
    place = data.description["name"] if isinstance(dataset, Dataset) else str(dataset)
    with collecting_warnings() as warnings, located(place), registry.backends.using(backend), threadpool_limits(1):
        model = learner.train(request)
        error = float(model.record["test"]["nmse"])
    write_files({path: model.content})
    checkpoint.unlink(missing_ok=True)
    return TrainResult(path=path, nmse=error, target=target, record=model.record, warnings=tuple(warnings))
