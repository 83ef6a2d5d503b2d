"""The kinds of network that a surrogate may hold."""

from spbridge_surrogate.resonators import Resonators
from spbridge_surrogate.stcnn import Stcnn

Network = Resonators | Stcnn
NETWORKS: dict[str, type[Network]] = {"resonators": Resonators, "stcnn": Stcnn}
