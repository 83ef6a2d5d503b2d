"""The matched lines that delay the parts of one outgoing wave.

ngspice sets a breakpoint one delay after each turning point of a line's voltage, if that voltage moves by
over 1 V/s. With tens of lines, the breakpoints crowd until the run crawls or stops. So quiet lines carry a
small share of the signal, whose level is restored afterwards. That takes several stages: one large gain would
fail the sparse solver's pivot test, and the matrix would fill in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from spbridge.netlist.circuit import GROUND, LEAK, Element, feed, load

_STAGE_GAIN = 128.0
# The stages amplify a leak's noise too.
_QUIET_LEAK = 1e21
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Lines:
    """The lines' impedance, the stages that follow them, and the least delay that one may have."""

    impedance: float
    stages: int
    shortest: float

    @property
    def level(self) -> float:
        """The current into a line, for each ampere that comes out of the last stage."""
        return _STAGE_GAIN**-self.stages

    def into(self, outgoing: str, sizes: Mapping[float, float]) -> tuple[dict[float, str], list[Element]]:
        """For each delay, the node whose current reaches `outgoing` that much later; and the elements.

        `sizes` says how large a signal each delay carries.
        """
        if not sizes:
            return {0.0: outgoing}, []
        levels = [*(f"{outgoing}y{stage + 1}" for stage in range(self.stages)), outgoing]
        starts = {delay: f"{outgoing}d{number}" for number, delay in enumerate(sorted(sizes), 1)}
        elements: list[Element] = []
        for low, high in pairwise(levels):
            elements += [*load(low, leak=_QUIET_LEAK), feed(high, low, _STAGE_GAIN)]
        for delay, start in starts.items():
            rest = self._shared_delay(delay, sizes)
            elements += self._line(start, starts[rest] if rest else levels[0], delay - rest)
        return {0.0: outgoing, **starts}, elements

    def _shared_delay(self, delay: float, sizes: Mapping[float, float]) -> float:
        """The part of a delay that another's lines provide.

        ngspice moves each line's whole history at every step, so short lines in series run much faster than
        long ones side by side. But each line adds an error of interpolation. So a signal joins only a larger
        one, and the largest passes through a single line.
        """
        latest = delay - self.shortest * (1 - _ROUNDING)
        return max((other for other, size in sizes.items() if other <= latest and size > sizes[delay]), default=0.0)

    def _line(self, start: str, target: str, delay: float) -> Iterator[Element]:
        """Each ampere into `start` is later an ampere into `target`."""
        end = f"{start}e"
        yield Element("T", (start, GROUND, end, GROUND), self.impedance, delay)
        for node in (start, end):
            yield from load(node, 1 / self.impedance, leak=_QUIET_LEAK if self.stages else LEAK)
        yield feed(target, end, 2 / self.impedance)
