"""Channel operating margin, as IEEE 802.3 Annex 93A defines it, and the aggressors that go into it."""

from collections.abc import Iterator, Sequence
from typing import Any

from spbridge.plugin import (
    AnalysisRequest,
    AnalysisResult,
    Batch,
    Curve,
    Figure,
    Needs,
    Parameter,
    Register,
    Settings,
    Values,
    Violation,
    hookimpl,
)
from spbridge_com.standards import STANDARDS
from spbridge_com.table import READERS, read_table


class ComAnalysis:
    """Channel operating margin, with ERL, ICN and the fitted insertion loss."""

    name = "com"
    settings = (
        Parameter("standard", "file", "its name, or a YAML file of its table", required=True, choices=tuple(STANDARDS)),
        Parameter("reference_code", "choice", "the version to follow", default="4.50", choices=("4.50", "3.70")),
        Parameter(
            "other_pairs",
            "choice",
            "what the channel's other pairs add",
            default="fext",
            choices=("fext", "next", "both", "none"),
        ),
        *(Parameter(key, "data", "in place of the standard's") for key in READERS),
    )
    figures = (
        Figure("com", "level", "the lowest package case's channel operating margin", better="higher"),
        Figure("erl", "level", "the worse end's effective return loss", better="higher"),
        Figure("icn", "voltage", "integrated crosstalk noise", better="lower"),
        Figure("fitted_loss", "level", "the fitted insertion loss at Nyquist", better="lower"),
        Figure("ild", "level", "the weighted RMS of the insertion loss's deviation from that fit", better="lower"),
    )

    def derive(self, values: Values, given: Values) -> Values:
        changes = {key: value for key, value in given.items() if key in READERS}
        return {"table": read_table(values["standard"], changes), "changed": tuple(changes)}

    def needs(self, settings: Settings) -> Needs:
        return Needs(band=settings.table.f_b_GBd * 1.02e9)

    def run(self, request: AnalysisRequest) -> AnalysisResult:
        from spbridge_com import analysis

        return analysis.run(request)

    def batch(self, request: AnalysisRequest) -> Batch:
        from spbridge_com import analysis

        return analysis.batch(request)

    def of_files(
        self, settings: Settings, thru: Any, fext: Sequence[Any], next: Sequence[Any], ports: Any
    ) -> AnalysisResult:
        """Of files or Networks, each on its own frequencies, as the reference code takes them."""
        from spbridge_com.analysis import file_paths, judged

        aggressors = file_paths(settings, "fext", fext) + file_paths(settings, "next", next)
        return judged(settings, file_paths(settings, "tx", [thru], ports) + aggressors)


class AggressorsAnalysis:
    """Crosstalk files: their power sums and ICR. `com` adds them to its noise."""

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
        from spbridge_com import aggressors

        return aggressors.batch(request)


@hookimpl
def register_analyses(register: Register) -> None:
    register(ComAnalysis(), replaceable=True)
    register(AggressorsAnalysis(), replaceable=True)
