"""What a surrogate does not know: how large its errors may be, and which samples would err together.

Near its trained weights a network is linear in them, and so it is a Gaussian process whose kernel is the product of
two samples' gradients (Holzmüller et al., JMLR 24, 2023). That gives the correlation, and the ensemble gives the size.
"""

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from spbridge.arrays import FloatArray
from spbridge.plugin import Values
from spbridge_surrogate import dense
from spbridge_surrogate.inputs import scaled_inputs
from spbridge_surrogate.model import Surrogate

# The gradients are those of so many random sums of the responses at so many frequencies.
_SUMS, _POINTS = 12, 20
_CHUNK = 250
# What stays unknown of a solved sample, as a share of the kernel's mean variance.
_UNEXPLAINED = 1e-4


@threadpool_limits.wrap(limits=1)
def error_covariance(model: Surrogate, solved: Values, candidates: Values) -> FloatArray:
    """The covariance of the errors at the candidates, for a model that was trained on `solved`."""
    known, unknown = (scaled_inputs(model.inputs, model._gaps, values) for values in (solved, candidates))
    kernel, count = _gradient_kernel(model, np.vstack([known, unknown])), len(known)
    kernel[np.diag_indices(len(kernel))] += _UNEXPLAINED * kernel.diagonal().mean()
    across = kernel[:count, count:]
    covariance = kernel[count:, count:] - across.T @ np.linalg.solve(kernel[:count, :count], across)
    sizes = model.predict(candidates, model.f[-1:]).rmse / np.sqrt(covariance.diagonal())
    return np.asarray(covariance * np.outer(sizes, sizes))


def _gradient_kernel(model: Surrogate, x: FloatArray) -> FloatArray:
    """A dense layer's gradient is its input times its bias's gradient, so the kernel is a product of two as well."""
    weights = {name: weight[:1] for name, weight in model._weights.items()}
    inputs = dense.layer_inputs(weights, x[None], model._network.head)
    chunks = [_bias_gradients(model, x[start : start + _CHUNK], list(inputs)) for start in range(0, len(x), _CHUNK)]
    kernel = np.zeros((len(x), len(x)))
    for name, (entering,) in inputs.items():
        gradients = np.vstack([chunk[name] for chunk in chunks], dtype=float)
        kernel += (entering @ entering.T + 1) * (gradients @ gradients.T)
    return kernel


def _bias_gradients(model: Surrogate, x: FloatArray, layers: list[str]) -> dict[str, FloatArray]:
    """For each layer, shaped (sample, sum * output). Each sample is given a bias of its own, to keep them apart."""
    weights = {name: torch.tensor(weight[:1], dtype=torch.float32) for name, weight in model._weights.items()}
    biases = {f"{name}.bias": weights[f"{name}.bias"].repeat(1, len(x), 1).requires_grad_() for name in layers}
    f = torch.linspace(model.f[0] / model.f[-1], 1, _POINTS + 1)[1:]
    s = torch.view_as_real(model._network.respond(weights | biases, torch.tensor(x[None], dtype=torch.float32), f, 0))
    factors = torch.randn((_SUMS, *s.shape[2:]), generator=torch.Generator().manual_seed(0))
    found = [torch.autograd.grad((s * factor).sum(), list(biases.values()), retain_graph=True) for factor in factors]
    return {name: torch.cat(own, dim=2)[0].numpy() for name, own in zip(layers, zip(*found, strict=True), strict=True)}
