"""Which ports of a block are near, and which far."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import index

from spbridge.errors import SpbridgeError


@dataclass(frozen=True, init=False)
class Ports:
    """A block's lanes, numbered from 1 as in its file: `near[k]` runs to `far[k]`.

    Lanes 1 and 2 make the first differential pair, and lane 1 is its positive line.
    """

    near: tuple[int, ...]
    far: tuple[int, ...]

    def __init__(self, near: Iterable[int], far: Iterable[int]) -> None:
        object.__setattr__(self, "near", tuple(map(index, near)))
        object.__setattr__(self, "far", tuple(map(index, far)))
        if not self.near or len(self.near) != len(self.far):
            raise SpbridgeError(
                f"near lists {len(self.near)} ports and far {len(self.far)}, but each lane needs one of each."
            )
        numbers = self.near + self.far
        if min(numbers) < 1 or len(set(numbers)) < len(numbers):
            raise SpbridgeError(f"ports count from 1 and each may be listed once, but these are {self}.")

    def __str__(self) -> str:
        return ", ".join(f"{near}->{far}" for near, far in zip(self.near, self.far, strict=True))

    def flipped(self) -> "Ports":
        """The same lanes, run backwards."""
        return Ports(self.far, self.near)


def standard_ports(count: int) -> Ports:
    """The order of every cascade: 1 runs to 2, 3 to 4, and so on."""
    return Ports(range(1, count, 2), range(2, count + 1, 2))


def port_order(ports: Ports) -> list[int]:
    """The array indices that put these lanes in the standard order."""
    return [number - 1 for lane in zip(ports.near, ports.far, strict=True) for number in lane]


def paired_ends(lanes: Ports, count: int) -> list[tuple[int, int]]:
    """The ports, counted from 0, of each end of each two lanes. An odd number of lanes has no pairs."""
    if (highest := max(lanes.near + lanes.far)) > count:
        raise SpbridgeError(f"has no port {highest}: its ports are 1 to {count}.")
    firsts = range(0, len(lanes.near), 2) if len(lanes.near) % 2 == 0 else ()
    return [(end[k] - 1, end[k + 1] - 1) for k in firsts for end in (lanes.near, lanes.far)]
