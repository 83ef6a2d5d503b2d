"""The one-dimensional U-Net (Ravula et al., figures 2 and 3)."""

import torch
from torch import nn


def _convolution(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, 3, padding=1, bias=False),
        nn.BatchNorm1d(outputs, track_running_stats=False),
        nn.LeakyReLU(),
    )


def _block(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(_convolution(inputs, width), _convolution(width, width))


def _doubling() -> nn.Module:
    return nn.Upsample(scale_factor=2, mode="linear")


class UNet(nn.Module):
    """From (1, inputs, point) to (1, outputs, point), or to twice the points if it `extrapolates`.

    The number of points must divide by 2 ** depth.
    """

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, extrapolates: bool) -> None:
        super().__init__()
        self.first = _block(inputs, width)
        self.encoders = nn.ModuleList(nn.Sequential(nn.AvgPool1d(2), _block(width, width)) for _ in range(depth))
        self.raisers = nn.ModuleList(nn.Sequential(_doubling(), _convolution(width, width)) for _ in range(depth))
        self.decoders = nn.ModuleList(_block(2 * width, width) for _ in range(depth))
        self.stretch = nn.Sequential(_doubling(), _convolution(width, width)) if extrapolates else nn.Identity()
        self.last = nn.Conv1d(width, outputs, 3, padding=1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        levels = [self.first(x)]
        for encoder in self.encoders:
            levels.append(encoder(levels[-1]))
        x = levels.pop()
        for raiser, decoder in zip(self.raisers, self.decoders, strict=True):
            x = decoder(torch.cat([raiser(x), levels.pop()], 1))
        return self.last(self.stretch(x))
