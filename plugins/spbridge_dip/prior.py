"""Fitting the network to the samples, and the mean and deviation of what it then draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.enforcement import causal_response
from spbridge.plugin import Interpolation, InterpolationRequest, progress
from spbridge_dip.grid import Grid
from spbridge_dip.unet import UNet

_MAX_POINTS, _DRAWS, _BURN_IN = 20_000, 50, 0.75
_LAST_INPUT_NOISE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`width` is the filters for each root of the channels. `refinement` is the grid's points for each sample.

    With `start`, the network fits what that interpolator leaves of the samples, each element's delay taken out.
    """

    iterations: int = 20_000
    rate: float = 2e-4
    width: float = 25.0
    penalty: float = 0.1
    input_noise: float = 0.1
    langevin: bool = True
    causal: bool = True
    refinement: int | None = None
    start: str | None = None


PRESETS = {
    "paper": Settings(),
    "fast": Settings(iterations=120, rate=1e-2, width=6.0, penalty=0.02, refinement=3, start="gp"),
}


def reconstruct(request: InterpolationRequest, settings: Settings) -> Interpolation:
    f, s, wanted = request.network.f, request.network.s, request.frequencies
    ports, symmetric = s.shape[1], np.array_equal(s, s.mT)
    rows, columns = np.triu_indices(ports) if symmetric else np.indices((ports, ports)).reshape(2, -1)
    base, doubt, scale, delays = np.zeros(1), np.zeros(1), np.ones((ports, ports)), np.zeros((ports, ports))
    if settings.start:
        both = replace(request, frequencies=np.append(f, wanted), preset=None)
        start = request.registry.interpolators[settings.start].interpolate(both)
        s, base = s - start.s[: len(f)], start.s[len(f) :]
        doubt = doubt if start.deviation is None else start.deviation[len(f) :]
        scale, delays = 2 * np.sqrt((abs(s) ** 2).mean(0)) + 1e-30, request.arrivals.start

    def turn(frequencies: FloatArray) -> ComplexArray:
        return scale * np.exp(-2j * np.pi * frequencies[:, None, None] * delays)

    step = float(np.median(np.diff(f))) / settings.refinement if settings.refinement else _finest(wanted, f)
    grid = Grid.covering(f[0], f[-1], step, 1.15 if settings.start else 1.0, _MAX_POINTS)
    total, squares = np.zeros((len(rows), len(wanted)), complex), np.zeros((len(rows), len(wanted)))
    points, weights, count = *grid.stencil(wanted), 0
    # The job's own thread limit may date from before torch was loaded.
    with torch.random.fork_rng(), threadpool_limits(1):
        torch.manual_seed(request.seed)
        for draw in _draws(grid, f, (s / turn(f))[:, rows, columns].T, settings):
            values = (draw[:, points] * weights).sum(2)
            total, squares, count = total + values, squares + abs(values) ** 2, count + 1
    mean, variance = np.zeros((2, len(wanted), ports, ports), complex)
    for i, j in [(rows, columns), (columns, rows)][: 1 + symmetric]:
        mean[:, i, j], variance[:, i, j] = total.T / count, (squares / count - abs(total / count) ** 2).T
    return Interpolation(base + mean * turn(wanted), np.sqrt(doubt**2 + abs(variance) * scale**2))


def _finest(wanted: FloatArray, f: FloatArray) -> float:
    return float(np.median(np.diff(np.union1d(wanted, f))))


def _draws(grid: Grid, f: FloatArray, samples: ComplexArray, settings: Settings) -> Iterator[ComplexArray]:
    """Responses on the grid, shaped (response, point), from the last quarter of the descent (equations 6 to 10)."""
    responses, depth = len(samples), max(1, math.ceil(math.log2(grid.points)) - 4)
    depth = min(depth, 3) if settings.start else depth
    size = -(-grid.points // 2**depth) * 2**depth
    target = torch.tensor(np.concatenate([samples.real, samples.imag]), dtype=torch.float32)
    latent = torch.zeros(1, 2 * responses, size)
    latent[0, :, grid.nearest(f)] = target
    width, outputs = round(settings.width * math.sqrt(2 * responses)), responses * (1 if settings.causal else 2)
    # A grid with room above the band needs no further points for the causality layer to extrapolate into.
    network = UNet(2 * responses, outputs, width, depth, extrapolates=settings.causal and not settings.start)
    optimiser = torch.optim.Adam(network.parameters(), settings.rate, fused=True)
    points, weights = (torch.tensor(part) for part in grid.stencil(f))
    first_draw = int(_BURN_IN * settings.iterations)
    every = max(1, (settings.iterations - first_draw) // _DRAWS)

    for iteration in range(settings.iterations):
        noise = settings.input_noise * (_LAST_INPUT_NOISE / 0.1) ** (iteration / settings.iterations)
        output = network(latent + noise * torch.randn_like(latent))[0]
        if settings.causal:
            response = causal_response(torch.cat([output, output[:, -1:]], 1))
            output = torch.cat([response.real, response.imag])
        output = output[:, : grid.points]
        misfit = ((output[:, points] * weights.float()).sum(2) - target).square().sum()
        optimiser.zero_grad()
        (misfit + settings.penalty * output.diff(3).abs().sum()).backward()
        optimiser.step()
        if settings.langevin:
            _jostle(network, settings.rate)
        if iteration >= first_draw and (iteration - first_draw) % every == 0:
            real, imaginary = output.detach().numpy().astype(float).reshape(2, responses, -1)
            yield real + 1j * imaginary
        if iteration % max(50, settings.iterations // 50) == 0:
            progress(f"deep image prior: iteration {iteration:,} of {settings.iterations:,}")


@torch.no_grad()
def _jostle(network: torch.nn.Module, rate: float) -> None:
    """Langevin noise on the convolutions, at the scale of Adam's step (Cheng et al., 2019)."""
    for weight in network.parameters():
        if weight.ndim == 3:
            weight.add_(torch.randn_like(weight), alpha=min(2 * rate, 4e-4))
