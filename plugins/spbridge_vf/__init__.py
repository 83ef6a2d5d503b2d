"""The default macromodeler."""

from typing import TYPE_CHECKING

from spbridge.plugin import FitRequest, Register, hookimpl

if TYPE_CHECKING:
    from spbridge.rational import RationalModel


class VectorFitting:
    """Vector fitting with automatic order and delays, passive from DC to infinity."""

    name = "vf"

    def fit(self, request: FitRequest) -> "RationalModel":
        from spbridge.rational import vector_fit

        return vector_fit(request.network, rmse=request.rmse, passivity=request.passivity, delay=request.delay)


@hookimpl
def register_macromodelers(register: Register) -> None:
    register(VectorFitting())
