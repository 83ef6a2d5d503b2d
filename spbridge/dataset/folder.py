"""A data set's folder: `dataset.json`, and array files that each hold some of its samples."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from skrf import Network

from spbridge.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from spbridge.dataset.parts import Sample, read_part
from spbridge.errors import SpbridgeError
from spbridge.files import PathLike, read_text
from spbridge.network.reference import make_network
from spbridge.storage import read_description

FORMAT = "spbridge data set"
VERSION = 1
DESCRIPTION = "dataset.json"
CHUNK_SIZE = 20
MAX_SAMPLES = 1_000_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Dataset:
    """The solved samples, in order.

    `s` is shaped (sample, frequency, port, port), and `parameters` (sample, parameter), in SI units and in
    the order of `names`. `test` marks the samples that no training or tuning may see. `failures` maps
    the index of each failed sample to its cause, and `description` is the content of `dataset.json`.
    """

    names: tuple[str, ...]
    parameters: FloatArray
    f: FloatArray
    s: ComplexArray
    z0: float
    index: IntArray
    test: BoolArray
    notes: tuple[str, ...]
    failures: Mapping[int, str]
    description: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Dataset {self.description['name']}: {len(self):,} samples of {self.s.shape[2]} ports>"

    def __len__(self) -> int:
        return len(self.s)

    def network(self, row: int) -> Network:
        """One sample as a Network."""
        return make_network(self.f, self.s[row], self.z0, f"{self.description['name']}_{self.index[row]}")

    def summary(self) -> dict[str, Any]:
        """Its size and its failures, as JSON values."""
        return {
            "name": self.description["name"],
            "samples": len(self),
            "test_samples": int(self.test.sum()),
            "parameters": list(self.names),
            "ports": self.s.shape[2],
            "points": len(self.f),
            "failed": [{"index": index, "error": error} for index, error in self.failures.items()],
        }


def description_text(content: Mapping[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=2) + "\n"


def load_description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION
    if not path.exists():
        raise SpbridgeError(f"{folder}: is not a data set, as it has no {DESCRIPTION}.")
    return read_description(read_text(path, 10_000_000), path, FORMAT, VERSION)


def chunk_path(folder: Path, first: int) -> Path:
    return folder / f"chunk-{first:07d}.npz"


def pending_path(folder: Path, index: int) -> Path:
    """Where a finished sample waits for the rest of its chunk."""
    return folder / "pending" / f"{index:07d}.npz"


def load_samples(folder: Path) -> tuple[FloatArray, dict[int, Sample]]:
    """The frequencies, and every finished sample by its index."""
    samples: dict[int, Sample] = {}
    grid = None
    # Pending files first: a running sweep removes them only after it has written their chunk.
    for pattern in ("pending/[0-9]*.npz", "chunk-*.npz"):
        for path in sorted(folder.glob(pattern)):
            try:
                f, part = read_part(path)
            except SpbridgeError:
                if path.exists():
                    raise
                continue
            if grid is not None and not np.array_equal(f, grid):
                raise SpbridgeError(f"{path}: has other frequencies than the rest of its data set.")
            grid = f
            samples |= {sample.index: sample for sample in part}
    return np.zeros(0) if grid is None else grid, dict(sorted(samples.items()))


def load_dataset(folder: PathLike) -> Dataset:
    """Read a data set, finished or not."""
    folder = Path(folder)
    description = load_description(folder)
    f, samples = load_samples(folder)
    solved = [sample for sample in samples.values() if sample.s is not None]
    try:
        names = tuple(parameter["name"] for parameter in description["parameters"])
        return Dataset(
            names=names,
            parameters=np.array([sample.parameters for sample in solved]).reshape(len(solved), len(names)),
            f=f,
            s=np.array([sample.s for sample in solved]) if solved else np.zeros((0, len(f), 0, 0), complex),
            z0=float(description["reference_ohm"]),
            index=np.array([sample.index for sample in solved], int),
            test=np.array([sample.test for sample in solved], bool),
            notes=tuple(sample.note for sample in solved),
            failures={index: sample.error for index, sample in samples.items() if sample.s is None},
            description={**description, "name": str(description["name"])},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise SpbridgeError(f"{folder / DESCRIPTION}: is damaged, or does not match the samples: {error}.") from None


def together(first: Dataset, others: Sequence[Dataset]) -> Dataset:
    """Data sets of one structure as one, whose ranges hold them all. It goes by the first one's name."""
    sets, description = [first, *others], dict(first.description)
    for other in others:
        kept = [key for key in ("structure", "fixed", "flip") if other.description.get(key) != description.get(key)]
        alike = {"parameters": other.names == first.names, "frequencies": np.array_equal(other.f, first.f)}
        alike |= {"reference": other.z0 == first.z0, "ports": other.s.shape[2:] == first.s.shape[2:]}
        if differing := [*(key for key, same in alike.items() if not same), *kept]:
            names = f"{other.description['name']} and {description['name']}"
            raise SpbridgeError(f"{names} cannot be learnt together, as they differ in: {', '.join(differing)}.")
    if not others:
        return first
    description["parameters"] = [
        own[0] | {"min": min(x["min"] for x in own), "max": max(x["max"] for x in own)}
        for own in zip(*(data.description["parameters"] for data in sets), strict=True)
    ]
    arrays: dict[str, Any] = {
        key: np.concatenate([getattr(data, key) for data in sets]) for key in ("parameters", "s", "index", "test")
    }
    return replace(first, description=description, notes=tuple(x for data in sets for x in data.notes), **arrays)


def held_out(count: int, fraction: float, rng: np.random.Generator) -> BoolArray:
    """Which of `count` samples are held out."""
    return rng.permutation(count) < round(fraction * count)
