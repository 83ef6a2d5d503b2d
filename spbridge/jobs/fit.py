"""One file or Network to a checked rational model."""

from skrf import Network

from spbridge.files import PathLike
from spbridge.models.fit import fit_source
from spbridge.models.result import FitResult
from spbridge.network.ports import Ports
from spbridge.plugin.registry import Registry, load_registry
from spbridge.spec.settings import fit_settings


def fit(
    network: Network | PathLike,
    *,
    rmse: float = 0.01,
    path_error: float = 0.02,
    ports: Ports | None = None,
    passivity: bool = True,
    delay: bool = True,
    macromodeler: str = "vf",
    start: float | None = None,
    stop: float | None = None,
    registry: Registry | None = None,
) -> FitResult:
    """Fit a Network or a Touchstone file, from `start` to `stop`. A missed target is reported, not raised.

    Each through path is held within the share `path_error` of itself, and crosstalk within 1.5 times that. Pairs
    are found from the data, unless `ports` gives lanes: each two are then a pair, and an odd number has none.
    """
    wanted = fit_settings(rmse, path_error, passivity, delay, macromodeler)
    return fit_source(network, wanted, registry or load_registry(), ports=ports, start=start, stop=stop)
