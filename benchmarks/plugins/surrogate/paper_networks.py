"""The three networks of Torun et al. (2020), from stock torch layers, as baselines.

Widths, kernels and the activation are the paper's. Our grid has a fifth of its points, so the fourth
transposed convolution has a stride of 1, where the paper has 4.
"""

import torch
from torch import nn

# The six distinct elements of a reciprocal, mirror-symmetric pair, and where each stands in the matrix.
ROWS, COLUMNS = [0, 0, 0, 0, 1, 1], [0, 1, 2, 3, 1, 3]
LAYOUT = torch.tensor([[0, 1, 2, 3], [1, 4, 3, 5], [2, 3, 0, 1], [3, 5, 1, 4]])
EXTRAPOLATION, REFINEMENT = 1.5, 2


class Dense(nn.Sequential):
    """Parameters and one frequency in; real and imaginary parts out."""

    def __init__(self, inputs):
        layers = [nn.Linear(inputs + 1, 250), nn.ELU(), nn.Linear(250, 250), nn.ELU(), nn.Linear(250, 250), nn.ELU()]
        super().__init__(*layers, nn.Linear(250, 12))


class Stcnn(nn.Module):
    """The base network and its learnable smoothing: (batch, channel, point)."""

    def __init__(self, inputs, channels, points, last_stride=2):
        super().__init__()
        self.points = points
        self.dense = nn.Sequential(nn.Linear(inputs, 30), nn.ELU(), nn.Linear(30, 30), nn.ELU())
        layers = []
        for kernel, stride in ((32, 1), (4, 2), (4, 2), (4, 1)):
            layers += [nn.ConvTranspose1d(30, 30, kernel, stride), nn.ELU()]
        self.convolutions = nn.Sequential(*layers, nn.ConvTranspose1d(30, channels, 2, last_stride))
        self.sigma = nn.Parameter(torch.full((channels, 1, 1), 2.0))

    def forward(self, x):
        y = self.convolutions(self.dense(x)[:, :, None])
        kernel = torch.exp(-(torch.arange(-10, 11) ** 2) / (2 * self.sigma**2))
        return nn.functional.conv1d(y, kernel / kernel.sum(2, keepdim=True), groups=len(kernel))[..., : self.points]


def analytic(real, refinement=1):
    """Equations 17 to 23."""
    points = real.shape[-1]
    spectrum = torch.fft.fft(torch.cat([real, real[..., 1:].flip(-1)], -1))
    one_sided = torch.cat([spectrum[..., :1], 2 * spectrum[..., 1:points]], -1)
    return refinement * torch.fft.ifft(one_sided, refinement * (2 * points - 1)).conj()


class Physical(nn.Module):
    """S-TCNN with the causality and passivity layers. Its output is twice as dense as the data."""

    def __init__(self, inputs, points):
        super().__init__()
        self.points, self.passive = points, True
        self.base = Stcnn(inputs, 6, int(EXTRAPOLATION * (points - 1)) + 1, last_stride=3)

    def forward(self, x):
        s = analytic(self.base(x), REFINEMENT)[..., : REFINEMENT * (self.points - 1) + 1]
        if self.passive:
            matrix = s.transpose(1, 2)[..., LAYOUT]
            gram = matrix.mH @ matrix
            c = torch.view_as_real(matrix).square().sum((2, 3, 4))
            d = torch.view_as_real(gram).square().sum((2, 3, 4))
            bound = torch.sqrt(c / 4 + torch.sqrt(0.75 * (d - c**2 / 4).clamp(min=1e-10)))
            s = s * torch.exp(analytic(-torch.log(bound.clamp(min=1)))[:, None, : s.shape[-1]])
        return torch.cat([s.real, s.imag], 1)
