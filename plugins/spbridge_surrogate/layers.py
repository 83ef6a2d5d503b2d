"""The layers of Torun et al. (2020) as torch modules, for your own networks (extra `nn`)."""

import math

import torch

from spbridge.enforcement import causal_response, passive_response, smooth

__all__ = ["CausalityLayer", "GaussianSmoothing", "PassivityLayer", "response_loss"]


class GaussianSmoothing(torch.nn.Module):
    """Smooths (..., channel, frequency) along frequency, with a learnt width for each channel, in points."""

    def __init__(self, channels: int, sigma: float = 1.0) -> None:
        super().__init__()
        self.log_sigma = torch.nn.Parameter(torch.full((channels,), math.log(sigma)))

    def forward(self, real: torch.Tensor) -> torch.Tensor:
        return smooth(real, self.log_sigma.exp())


class CausalityLayer(torch.nn.Module):
    """From real parts shaped (..., frequency), evenly spaced from DC, to a causal complex response.

    Let the band run half as far again as your data, so that the network can extrapolate. The output
    covers all of it, `refinement` times as finely.
    """

    def __init__(self, refinement: int = 2) -> None:
        super().__init__()
        self.refinement = refinement

    def forward(self, real: torch.Tensor) -> torch.Tensor:
        return causal_response(real, self.refinement)


class PassivityLayer(torch.nn.Module):
    """Filters a causal response, shaped (..., frequency, port, port), to a gain of at most 1 at its points.

    Give it the causality layer's whole band, and cut the result to yours. `squarings` tightens the bound on
    the gain for over two ports: 0 is the paper's bound, which is a few percent loose.
    """

    def __init__(self, squarings: int = 8) -> None:
        super().__init__()
        self.squarings = squarings

    def forward(self, s: torch.Tensor) -> torch.Tensor:
        return passive_response(s, self.squarings)


def response_loss(predicted: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """Equation 33: the root of the mean of each response's RMS error. The last axis is frequency."""
    error = predicted - wanted
    parts = torch.stack([error.real, error.imag]) if error.is_complex() else error
    return (parts.square().mean(-1) + 1e-20).sqrt().mean().sqrt()
