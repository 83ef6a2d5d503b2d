"""The interpolators that need no neural network: a Gaussian process, a rational fit and a spline."""

from spbridge.plugin import FitRequest, Interpolation, InterpolationRequest, Register, hookimpl

# Beyond this many turns of phase across the band, a rational fit is slow, and no better than the process.
_RATIONAL_TURNS = 12


class GaussianProcess:
    """A Gaussian process with a causal delay profile, learnt from the samples."""

    name = "gp"

    def interpolate(self, request: InterpolationRequest) -> Interpolation:
        from spbridge_sparse.process import regress

        return Interpolation(*regress(request.network.f, request.network.s, request.arrivals, request.frequencies))


class Rational:
    """A rational model, by vector fitting. It is best for short or resonant structures."""

    name = "rational"

    def suits(self, request: InterpolationRequest) -> bool:
        f = request.network.f
        return bool(request.arrivals.through * (f[-1] - f[0]) < min(_RATIONAL_TURNS, len(f) / 5))

    def interpolate(self, request: InterpolationRequest) -> Interpolation:
        wanted = FitRequest(network=request.network, rmse=1e-5, passivity=False, delay=False, path_error=1.0)
        return Interpolation(request.registry.macromodelers["vf"].fit(wanted).response(request.frequencies))


class Spline:
    """A spline through each element, with its delay taken out. It is best for noisy or log-spaced samples."""

    name = "spline"

    def interpolate(self, request: InterpolationRequest) -> Interpolation:
        from spbridge_sparse.spline import through_samples

        network = request.network
        return Interpolation(through_samples(network.f, network.s, request.arrivals.centre, request.frequencies))


@hookimpl
def register_interpolators(register: Register) -> None:
    for interpolator in (GaussianProcess(), Rational(), Spline()):
        register(interpolator)
