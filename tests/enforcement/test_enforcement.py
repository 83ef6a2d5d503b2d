from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from conftest import require
from spbridge import SpbridgeError
from spbridge.enforcement import causal_response, gain_bound, passive_response, smooth


def gains(s):
    return np.linalg.svd(s, compute_uv=False)[..., 0]


def causal_matrices(ports, seed, points=129):
    """Random decaying impulse responses, as (frequency, port, port) from DC to their Nyquist frequency."""
    taps = np.random.default_rng(seed).normal(size=(12, ports, ports)) * 0.6 ** np.arange(12)[:, None, None]
    return np.fft.rfft(taps, 2 * points - 2, axis=0)


def test_the_imaginary_part_of_a_one_pole_filter_follows_from_its_real_part():
    def response(points):
        return 1 / (1 - 0.8 * np.exp(-1j * np.linspace(0, np.pi, points)))

    assert causal_response(response(129).real, 3) == pytest.approx(response(385), abs=1e-9)


def test_smoothing_is_a_gaussian_filter_with_mirrored_ends():
    real = np.random.default_rng(0).normal(size=(2, 101))
    wanted = [gaussian_filter1d(row, sigma, mode="mirror", truncate=8) for row, sigma in zip(real, (2, 5), strict=True)]
    assert smooth(real, np.array([2.0, 5.0])) == pytest.approx(np.array(wanted), abs=1e-8)


@given(st.integers(1, 16), st.integers(0, 1000), st.sampled_from([0, 3, 8]))
def test_the_bound_is_never_below_an_svd(ports, seed, squarings):
    s = causal_matrices(ports, seed, 9)
    ratio = gain_bound(s, squarings) / gains(s)
    assert ratio.min() >= 1 - 1e-12
    assert ratio.max() <= (1 + 1e-4 if ports <= 2 else ports ** (0.25 / 2**squarings))


@pytest.mark.parametrize("ports", [1, 2, 4, 12])
def test_the_filter_makes_a_response_passive_and_keeps_it_causal(ports):
    s = causal_matrices(ports, ports, 513)
    passive = passive_response(1.1 * s / gains(s).max())
    energy = np.fft.irfft(passive, axis=0) ** 2
    assert gains(passive).max() == pytest.approx(1, abs=0.003) and gains(passive).max() <= 1 + 1e-12
    assert energy[512:].sum() < 1e-6 * energy.sum()


@pytest.mark.parametrize("ports", [2, 4, 16])
def test_a_passive_response_loses_under_a_twentieth_of_a_decibel(ports):
    u, _, vh = np.linalg.svd(causal_matrices(ports, 0))
    s = (u * np.where(np.arange(ports) < ports // 2, 1.0, 0.3)) @ vh
    assert 20 * np.log10(gains(s) / gains(passive_response(s))).max() < 0.05


def test_wrong_shapes_are_refused():
    for call in (lambda: causal_response(np.ones(5, complex)), lambda: passive_response(np.ones((5, 2, 3)))):
        with pytest.raises(SpbridgeError):
            call()


@pytest.mark.parametrize("ports", [1, 2, 3])
def test_the_torch_layers_agree_with_numpy_and_have_the_right_gradients(ports):
    require(find_spec("torch"), "the extra `nn` is not installed")
    import torch

    from spbridge_surrogate.layers import CausalityLayer, GaussianSmoothing, PassivityLayer, response_loss

    smoothing = GaussianSmoothing(ports**2).double()

    def layers(real, log_sigma):
        smoothed = torch.func.functional_call(smoothing, {"log_sigma": log_sigma}, real)
        return PassivityLayer()(CausalityLayer()(smoothed).T.reshape(-1, ports, ports))

    real = np.random.default_rng(1).normal(0.8, 0.5, size=(ports**2, 7))
    inputs = [torch.tensor(x, requires_grad=True) for x in (real, np.zeros(ports**2))]
    wanted = passive_response(causal_response(smooth(real, np.ones(1)), 2).T.reshape(-1, ports, ports))
    assert layers(*inputs).detach().numpy() == pytest.approx(wanted)
    assert torch.autograd.gradcheck(layers, inputs, fast_mode=True)
    assert response_loss(torch.tensor([[3.0, -3], [5, 5]]), torch.zeros(2, 2)) == pytest.approx(2)
