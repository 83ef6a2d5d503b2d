"""Whether a link works: its eye, its channel operating margin, and the aggressors that go into both."""

from collections.abc import Iterator

from spbridge.plugin import (
    AnalysisRequest,
    AnalysisResult,
    Batch,
    Curve,
    Figure,
    Parameter,
    Register,
    Values,
    Violation,
    hookimpl,
)
from spbridge_link.com import ComAnalysis
from spbridge_link.eye import EyeAnalysis


class AggressorsAnalysis:
    """Crosstalk files: their power sums and ICR. `com` and `eye` add them to their noise."""

    name = "aggressors"
    settings = tuple(
        Parameter(kind, "file", f"files of {end}-end crosstalk", takes_network=True, depth=1)
        for kind, end in (("fext", "far"), ("next", "near"))
    )
    figures = (
        *(
            Figure(
                f"power_sum_{x}",
                "level",
                f"of the {x.upper()} files",
                along="frequency",
                better="higher",
                drawn_negative=True,
            )
            for x in ("next", "fext")
        ),
        Figure("icr", "level", "the through path over all of the crosstalk", along="frequency", better="higher"),
    )

    def rules(self, values: Values) -> Iterator[Violation]:
        if values["fext"] is None and values["next"] is None:
            yield Violation("fext", "or `next` must list a file.")

    def run(self, request: AnalysisRequest) -> AnalysisResult:
        curves = self.batch(request).measure(request.channel.f, request.channel.s[None])
        return AnalysisResult({name: Curve(curve.places, curve.values[0]) for name, curve in curves.items()})

    def batch(self, request: AnalysisRequest) -> Batch:
        from spbridge_link import aggressors

        return aggressors.batch(request)


@hookimpl
def register_analyses(register: Register) -> None:
    register(EyeAnalysis())
    register(ComAnalysis(), replaceable=True)
    register(AggressorsAnalysis(), replaceable=True)
