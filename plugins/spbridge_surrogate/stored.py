"""A surrogate's file: an `.npz` of its weights, with a JSON description."""

import json
from dataclasses import asdict
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from spbridge import SpbridgeError, __version__
from spbridge.arrays import FloatArray
from spbridge.storage import array_bytes, read_arrays, read_description
from spbridge_surrogate.inputs import Gap, Input
from spbridge_surrogate.model import Surrogate
from spbridge_surrogate.networks import NETWORKS
from spbridge_surrogate.symmetry import Symmetry

FORMAT = "spbridge surrogate"
VERSION = 2
SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "models").glob("*.npz"))}
_WEIGHT = "weights/"


def surrogate_bytes(model: Surrogate) -> bytes:
    description = {
        "format": FORMAT,
        "version": VERSION,
        "spbridge": __version__,
        "network": model._network.name,
        "settings": asdict(model._network),
        "parameters": [asdict(item) for item in model.inputs],
        "gaps": [asdict(gap) for gap in model._gaps],
        "reference_ohm": model.z0,
        "reciprocal": model._symmetry.reciprocal,
        "calibration": model._calibration,
        "record": model.record,
    }
    arrays = {"f": model.f, "basis": model._symmetry.basis, "distinct": model._symmetry.distinct}
    weights = {_WEIGHT + name: weight.astype(np.float32) for name, weight in model._weights.items()}
    return array_bytes({"description": np.array(json.dumps(description)), **arrays, **weights})


def load_surrogate(source: str | PathLike[str]) -> Surrogate:
    """A model that `spbridge train` wrote, or a shipped one by its name, such as `pth`, `bga` or `launch`."""
    if isinstance(source, str) and source in SHIPPED:
        return _load(SHIPPED[source], 0)
    path = Path(source)
    if not path.is_file():
        raise SpbridgeError(f"{path}: is not a file. `spbridge train` writes a model.")
    return _load(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _load(path: Path, _modified: int) -> Surrogate:
    arrays = read_arrays(path)
    stored = read_description(str(arrays.get("description", "null")), path, FORMAT, VERSION)
    try:
        basis = arrays["basis"].reshape(-1, arrays["basis"].shape[2])
        # The basis and the modes are the only stored things that passivity rests on.
        if not _orthonormal(basis):
            raise ValueError("its basis is not orthonormal")
        model = Surrogate(
            inputs=tuple(Input(**item) for item in stored["parameters"]),
            f=arrays["f"].astype(float),
            z0=float(stored["reference_ohm"]),
            record={**stored["record"], "test": dict(stored["record"]["test"])},
            _network=NETWORKS[stored["network"]](**stored["settings"]),
            _symmetry=Symmetry(arrays["basis"], stored["reciprocal"], arrays["distinct"]),
            _weights={k.removeprefix(_WEIGHT): w.astype(float) for k, w in arrays.items() if k.startswith(_WEIGHT)},
            _calibration=float(stored["calibration"]),
            _gaps=tuple(Gap(**gap) for gap in stored.get("gaps", ())),
        )
        if (modes := stored["settings"].get("modes")) and not _orthonormal(np.array(modes)):
            raise ValueError("its modes are not orthonormal")
        trial = model.predict({item.name: item.low for item in model.inputs}, model.f[-1:])
        if not (np.isfinite(trial.s).all() and np.isfinite(trial.rmse).all()):
            raise ValueError("its weights are not finite")
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise SpbridgeError(f"{path}: is damaged: {type(error).__name__}: {error}.") from None
    return model


def _orthonormal(columns: FloatArray) -> bool:
    return np.allclose(columns.mT @ columns, np.eye(columns.shape[-1]), rtol=0, atol=1e-12)
