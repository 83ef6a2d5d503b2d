"""The deep image prior of Ravula et al. (2023): an untrained U-Net, fitted to one sparse sweep."""

from importlib.util import find_spec

from spbridge.plugin import Interpolation, InterpolationRequest, Register, hookimpl, missing_extra

# A trial on more than this takes over ten seconds.
_MAX_VALUES_IN_A_CHOICE = 8000


class DeepImagePrior:
    """A one-dimensional U-Net with a causality layer, sampled by Langevin dynamics (extra `nn`)."""

    name = "dip"
    presets = ("fast", "paper")
    only_on_request = True

    def missing(self) -> str | None:
        return None if find_spec("torch") else missing_extra("PyTorch", "nn", "torch")

    def suits(self, request: InterpolationRequest) -> bool:
        return bool(request.network.s.size <= _MAX_VALUES_IN_A_CHOICE)

    def interpolate(self, request: InterpolationRequest) -> Interpolation:
        from spbridge_dip.prior import PRESETS, reconstruct

        return reconstruct(request, PRESETS[request.preset or "fast"])


@hookimpl
def register_interpolators(register: Register) -> None:
    register(DeepImagePrior())
