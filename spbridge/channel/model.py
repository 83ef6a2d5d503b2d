"""A channel's model: fitted in the modes that it is driven in, and closely enough for its analyses."""

from dataclasses import replace

import numpy as np

from spbridge.channel.analyses import Analyses
from spbridge.models.fit import fit_network
from spbridge.models.result import FitResult
from spbridge.network.channel import Channel, sweep_of
from spbridge.network.delay import resolving_step
from spbridge.network.paths import find_pairs
from spbridge.notices import progress
from spbridge.spec.settings import FitSettings

# A fit can meet its targets and still misplace a step. These shares of them are tried in turn.
_TIGHTENINGS = (1.0, 0.5, 0.25)
_WITH_ROOM = 0.7


def fit_channel(channel: Channel, wanted: FitSettings, analyses: Analyses) -> FitResult:
    """The first fit that suits every analysis with room to spare, or the nearest."""
    step = max((resolving_step(stage.samples.f) for stage in channel.blocks if stage.samples), default=None)
    network, pairs = channel.network, _pairs(channel)
    tried: list[tuple[float, FitResult]] = []
    for share in _TIGHTENINGS:
        if tried:
            progress(f"the model is not yet close enough for the analyses: aiming at {share:g} of the rmse")
        fit = fit_network(
            network,
            wanted,
            analyses.registry,
            pairs=pairs,
            sampled_step=step,
            corners=channel.corners,
            computed=step is None or not channel.is_chain,
            aim=share,
        )
        fit = replace(fit, port_names=tuple(network.port_names or ()))
        if not fit.ok:
            tried = tried or [(0.0, fit)]
            break
        tried.append((analyses.misfit(channel, fit), fit))
        if fit.rmse > share * wanted.rmse or tried[-1][0] < _WITH_ROOM:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _pairs(channel: Channel) -> list[tuple[int, int]]:
    """The pairs that the data show, unless the channel is driven in another way."""
    if not channel.is_chain:
        signals = (np.flatnonzero(weights) for end in channel.ends for _, weights in channel.signals(end))
        return [(int(ports[0]), int(ports[1])) for ports in signals if len(ports) == 2]
    found, driven = find_pairs(sweep_of(channel)), np.flatnonzero(channel.drive).tolist()
    if not channel.differential:
        return [] if any(driven[0] in pair for pair in found) else found
    if any(set(driven) == set(pair) for pair in found):
        return found
    firsts = range(driven[0] % 4, len(channel.z0) - 3, 4)
    return [(first + end, first + end + 2) for first in firsts for end in (0, 1)]
