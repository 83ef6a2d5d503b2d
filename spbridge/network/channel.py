"""A joined channel, and the conductor or the pair that is driven through it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from skrf import Network

from spbridge.arrays import ComplexArray, FloatArray
from spbridge.errors import SpbridgeError
from spbridge.network.cascade import Stage
from spbridge.network.reference import Sweep


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Channel:
    """S-parameters `s`, shaped (frequency, port, port), on the even grid `f` from DC, at the references `z0`.

    `drive` has each port's incident wave for a signal of 1 V: +1/2 and -1/2 V on a pair. `sense` weighs the ports'
    outgoing waves to give the signal at the far end, and is None for a one-port. `delay` is from end to end.
    Each of `blocks` has a `name`, a `delay` and a `band`.
    """

    name: str
    f: FloatArray
    s: ComplexArray
    z0: FloatArray
    drive: FloatArray
    sense: FloatArray | None
    delay: float
    blocks: tuple[Stage, ...]

    def __repr__(self) -> str:
        return f"<Channel {self.name}: {len(self.z0)} ports, {len(self.f):,} frequencies>"

    @property
    def network(self) -> Network:
        return sweep_of(self).network(self.name)

    @property
    def differential(self) -> bool:
        return bool(np.count_nonzero(self.drive) == 2)

    @property
    def reference(self) -> float:
        """The source's impedance: that of both conductors, for a pair."""
        return float(self.z0[self.drive != 0].sum())

    def reflected(self, s: ComplexArray | None = None) -> ComplexArray:
        """S11 or Sdd11: of this channel, or of others like it, shaped (..., port, port)."""
        return (self.s if s is None else s) @ self.drive @ np.sign(self.drive)

    def through(self, s: ComplexArray | None = None) -> ComplexArray:
        """S21 or Sdd21, in the same way."""
        if self.sense is None:
            raise SpbridgeError("a one-port has no far end.")
        return (self.s if s is None else s) @ self.drive @ self.sense


def sweep_of(channel: Channel) -> Sweep:
    return Sweep(channel.f, channel.s, channel.z0)


def driven_channel(name: str, sweep: Sweep, stages: Sequence[Stage], mode: str = "auto", lane: int = 1) -> Channel:
    """A cascade, driven on the conductor `lane`, or on the pair that starts there."""
    lanes = max(1, sweep.ports // 2)
    differential = mode == "differential" or (mode == "auto" and lanes % 2 == 0)
    if lane + differential > lanes:
        wanted = f"lanes {lane} and {lane + 1}" if differential else f"lane {lane}"
        kind = "differential" if differential else "single-ended"
        raise SpbridgeError(f"a {kind} TDR needs {wanted}, but the channel has {lanes}. See `mode` and `lane`.")
    drive, first = np.zeros(sweep.ports), 2 * (lane - 1)
    drive[[first, first + 2] if differential else [first]] = [0.5, -0.5] if differential else [1.0]
    return Channel(
        name=name,
        f=sweep.f,
        s=sweep.s,
        z0=sweep.z0,
        drive=drive,
        sense=np.sign(np.roll(drive, 1)) if sweep.ports > 1 else None,
        delay=sum(stage.delay for stage in stages),
        blocks=tuple(stages),
    )
