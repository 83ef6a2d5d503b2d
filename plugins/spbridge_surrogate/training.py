"""From a data set to a surrogate: split, choose a network, train, calibrate, and only then test."""

import hashlib
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binom

from spbridge import Dataset, SpbridgeError
from spbridge.arrays import ComplexArray, FloatArray, IntArray
from spbridge.enforcement import gain_bound
from spbridge.plugin import TrainedModel, TrainRequest, progress, warn
from spbridge_surrogate import checkpoint, scores
from spbridge_surrogate.descent import Examples, Progress, descend, device
from spbridge_surrogate.inputs import Input, find_gaps, scaled_inputs
from spbridge_surrogate.model import Surrogate
from spbridge_surrogate.networks import NETWORKS
from spbridge_surrogate.stored import surrogate_bytes
from spbridge_surrogate.symmetry import Symmetry, find_symmetry

MIN_SAMPLES, MIN_POINTS = 12, 8
_MEMBERS = 3
_VALIDATION, _COVERAGE, _CONFIDENCE = 0.1, 0.9, 0.95
_TRIAL_STEPS, _STEPS_BETWEEN_CHECKPOINTS = 600, 250


@dataclass(frozen=True)
class _Split:
    """Some samples' parameters, by name, and their S-parameters."""

    values: dict[str, FloatArray]
    s: ComplexArray


def train(request: TrainRequest) -> TrainedModel:
    data, start = request.dataset, time.monotonic()
    _check(data)
    usable = np.random.default_rng(request.seed).permutation(np.flatnonzero(~data.test))
    validation, learnt = (_split(data, rows) for rows in np.split(usable, [max(2, round(_VALIDATION * len(usable)))]))
    symmetry, mirrors = find_symmetry(learnt.s)
    learnt = _with_upturned(data, learnt)
    progress(f"{len(learnt.s)} samples train, on the {device().type}; {len(validation.s)} validate")
    candidates = _candidates(data, symmetry, learnt, request.network)

    run: dict[str, object] = {"data": _digest(data), "network": request.network}
    run |= {"seed": request.seed, "steps": request.steps}
    resumed = checkpoint.load(request.checkpoint, run) if request.checkpoint else None
    blank = candidates[resumed[0]] if resumed else _best(candidates, learnt, validation, request)
    state = resumed[1] if resumed else _start(blank, _MEMBERS, request.seed)
    examples, first, begun = _examples(blank, learnt), state.step, time.monotonic()
    while state.step < request.steps:
        until = min(state.step + _STEPS_BETWEEN_CHECKPOINTS, request.steps)
        state = descend(blank._network, examples, state, until, request.steps, request.seed)
        if request.checkpoint:
            checkpoint.save(request.checkpoint, run, blank._network.name, state)
        left = (time.monotonic() - begun) / (until - first) * (request.steps - until)
        error = _member_errors(blank, state, validation).min()
        progress(f"step {until:,} of {request.steps:,}: validation NMSE {error:.2%}, about {left:.0f} s left")

    model = _calibrated(_with_weights(blank, state, _member_errors(blank, state, validation).argsort()), validation)
    origin = ("name", "structure", "backend", "backend_version", "options", "fixed", "flip")
    record = {
        "data": {key: data.description.get(key) for key in origin} | {"sha256": run["data"], "samples": len(data)},
        "network": model._network.name,
        "ports": data.s.shape[2],
        "reciprocal": symmetry.reciprocal,
        "mirrors": [(mirror + 1).tolist() for mirror in mirrors],
        "seed": request.seed,
        "steps": request.steps,
        "seconds": round(time.monotonic() - start, 1),
        "validation": _scores(model, validation),
        "test": _scores(model, _split(data, np.flatnonzero(data.test))),
    }
    ranges = {item.name: {"kind": item.kind, "min": item.low, "max": item.high} for item in model.inputs}
    return TrainedModel(surrogate_bytes(replace(model, record=record)), {**record, "parameters": ranges})


def _check(data: Dataset) -> None:
    if (~data.test).sum() < MIN_SAMPLES or len(data.f) < MIN_POINTS:
        raise SpbridgeError(
            f"has {(~data.test).sum()} training samples of {len(data.f)} frequencies, but a surrogate needs at least "
            f"{MIN_SAMPLES} of {MIN_POINTS}, and is seldom good with under 20 samples a parameter."
        )
    if not data.test.any():
        raise SpbridgeError("holds no sample out for testing, so a model's error would be unknown. Set test_fraction.")
    gain = max(gain_bound(s).max() for s in data.s[~data.test][:200])
    if gain > 1.25:
        raise SpbridgeError(f"is active: its gain reaches {gain:.3g}, and a surrogate is always passive.")
    if gain > 1.02:
        warn(f"the data are not passive: their gain reaches {gain:.3g}. The surrogate will differ from them there.")


def _digest(data: Dataset) -> str:
    parts = (data.f, data.parameters, data.test, data.s)
    return hashlib.sha256(
        b"".join(hashlib.sha256(np.ascontiguousarray(part).data).digest() for part in parts)
    ).hexdigest()


def _split(data: Dataset, rows: IntArray) -> _Split:
    return _Split(dict(zip(data.names, data.parameters[rows].T, strict=True)), data.s[rows])


def _with_upturned(data: Dataset, split: _Split) -> _Split:
    """A `pth` upside down is another `pth`, so each of its samples counts twice."""
    spans = {p["name"]: (p["min"], p["max"]) for p in data.description["parameters"]}
    twins = {
        name: name.replace("_top", "_bottom") if "_top" in name else name.replace("_bottom", "_top") for name in spans
    }
    one_sided = any(key.endswith(("_top", "_bottom")) for key in data.description.get("fixed", ()))
    if data.description.get("structure") != "pth" or one_sided or any(spans.get(twins[x]) != spans[x] for x in spans):
        return split
    other_end = np.arange(split.s.shape[2]) ^ 1
    values = {name: np.append(own, split.values[twins[name]]) for name, own in split.values.items()}
    return _Split(values, np.concatenate([split.s, split.s[:, :, other_end][..., other_end]]))


def _candidates(data: Dataset, symmetry: Symmetry, learnt: _Split, wanted: str) -> dict[str, Surrogate]:
    """Each wanted network that suits the data, as a surrogate with no weights yet."""
    inputs = tuple(
        Input(p["name"], p["kind"], float(p["min"]), float(p["max"])) for p in data.description["parameters"]
    )
    found, refusals, gaps = {}, [], find_gaps(inputs, learnt.values)
    for name in NETWORKS if wanted == "auto" else [wanted]:
        try:
            network, turned = NETWORKS[name].design(symmetry, data.f / data.f[-1], learnt.s)
        except SpbridgeError as error:
            refusals.append(f"The network '{name}' does not suit it: {error}")
            continue
        found[name] = Surrogate(
            inputs=inputs, f=data.f, z0=data.z0, record={}, _network=network, _symmetry=turned, _weights={}, _gaps=gaps
        )
    if not found:
        raise SpbridgeError(" ".join(["cannot be learnt.", *refusals]))
    return found


def _best(candidates: dict[str, Surrogate], learnt: _Split, validation: _Split, request: TrainRequest) -> Surrogate:
    """The network that does best on the validation samples after a short run."""
    errors, steps = dict.fromkeys(candidates, 0.0), min(_TRIAL_STEPS, request.steps)
    for name, blank in candidates.items() if len(candidates) > 1 else ():
        state = descend(blank._network, _examples(blank, learnt), _start(blank, 1, request.seed), steps, steps, 0)
        errors[name] = _member_errors(blank, state, validation)[0]
        progress(f"trial of the network '{name}': validation NMSE {errors[name]:.2%}")
    return candidates[min(errors, key=errors.__getitem__)]


def _start(blank: Surrogate, members: int, seed: int) -> Progress:
    inputs = len(blank.inputs) + len(blank._gaps)
    return Progress(weights=blank._network.initial(members, inputs, np.random.default_rng(seed)), moments={})


def _examples(blank: Surrogate, learnt: _Split) -> Examples:
    distinct = blank._symmetry.distinct
    return Examples(
        x=scaled_inputs(blank.inputs, blank._gaps, learnt.values),
        y=scores.responses(learnt.s, distinct),
        f=blank.f / blank.f[-1],
        spread=blank._symmetry.spread[distinct],
    )


def _with_weights(blank: Surrogate, state: Progress, members: IntArray) -> Surrogate:
    return replace(blank, _weights={name: weight[members].astype(float) for name, weight in state.weights.items()})


def _member_errors(blank: Surrogate, state: Progress, split: _Split) -> FloatArray:
    members = (_with_weights(blank, state, np.array([k])) for k in range(len(state.weights["first.bias"])))
    distinct = blank._symmetry.distinct
    return np.array([scores.nmse(model.scattering(split.values), split.s, distinct).mean() for model in members])


def _calibrated(model: Surrogate, validation: _Split) -> Surrogate:
    """Scale the members' disagreement into an error that nine samples in ten stay under (split conformal)."""
    predicted = model.predict(validation.values)
    ratios = scores.rmse(predicted.s, validation.s) / (predicted.rmse + 1e-12)
    # The plain ninth decile of so few samples would fall short for every other model.
    rank = min(len(ratios) - 1, int(binom.ppf(_CONFIDENCE, len(ratios), _COVERAGE)))
    return replace(model, _calibration=float(np.sort(ratios)[rank]))


def _scores(model: Surrogate, split: _Split) -> dict[str, object]:
    predicted = model.predict(split.values)
    return scores.scores(predicted.s, predicted.rmse, split.s, model._symmetry.distinct)
