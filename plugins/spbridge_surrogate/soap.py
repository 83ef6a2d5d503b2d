"""SOAP (Vyas et al., 2024): Adam, run in the eigenvectors of each layer's gradient covariances.

A circuit's element values act on its response in nearly the same ways, so plain Adam creeps along narrow valleys.
Weights are shaped (member, input, output), and each member has its own statistics.
"""

import torch

_MOMENTUM, _MEMORY = 0.95, 0.99
_STEPS_BETWEEN_AXES = 20
# A longer side of a layer keeps its own axes: its eigenvectors would cost more than they save.
_LONGEST_TURNED = 600

Moments = dict[str, torch.Tensor]


def direction(gradient: torch.Tensor, moments: Moments, step: int) -> torch.Tensor:
    """The way down for one layer, at a rate of 1. `moments` starts empty, and is brought up to date."""
    for side, rows in (("inputs", gradient), ("outputs", gradient.mT)):
        if 1 < rows.shape[1] <= _LONGEST_TURNED and gradient.shape[1] > 1:
            covariance = _averaged(moments, side, rows @ rows.mT, _MEMORY)
            if step % _STEPS_BETWEEN_AXES == 0 or f"{side} axes" not in moments:
                moments[f"{side} axes"] = _axes(covariance)
    mean = _averaged(moments, "mean", gradient, _MOMENTUM) / (1 - _MOMENTUM ** (step + 1))
    square = _averaged(moments, "square", _turned(gradient, moments).square(), _MEMORY) / (1 - _MEMORY ** (step + 1))
    return _turned_back(_turned(mean, moments) / (square.sqrt() + 1e-8), moments)


def _averaged(moments: Moments, name: str, value: torch.Tensor, memory: float) -> torch.Tensor:
    if name not in moments:
        moments[name] = torch.zeros_like(value)
    return moments[name].lerp_(value, 1 - memory)


def _axes(covariance: torch.Tensor) -> torch.Tensor:
    """Eigenvectors by rising eigenvalue, so that each keeps about its place from one time to the next."""
    axes: torch.Tensor = torch.linalg.eigh(covariance.double()).eigenvectors
    return axes.float().contiguous()


def _turned(matrix: torch.Tensor, moments: Moments) -> torch.Tensor:
    if "inputs axes" in moments:
        matrix = moments["inputs axes"].mT @ matrix
    return matrix @ moments["outputs axes"] if "outputs axes" in moments else matrix


def _turned_back(matrix: torch.Tensor, moments: Moments) -> torch.Tensor:
    if "inputs axes" in moments:
        matrix = moments["inputs axes"] @ matrix
    return matrix @ moments["outputs axes"].mT if "outputs axes" in moments else matrix
