"""Whether a link works: its eye."""

from collections.abc import Iterator

from spbridge.plugin import (
    AnalysisRequest,
    AnalysisResult,
    Batch,
    Figure,
    Needs,
    Parameter,
    Register,
    Settings,
    Values,
    Violation,
    hookimpl,
)


class EyeAnalysis:
    """The eye of a PRBS pattern at the far end, with decks that repeat it in ngspice."""

    name = "eye"
    uses_model = True
    settings = (
        Parameter("rate", "rate", "symbols a second, such as 28 GBd", required=True, minimum=1e3, maximum=1e12),
        Parameter("modulation", "choice", default="nrz", choices=("nrz", "pam4")),
        Parameter("prbs", "choice", default="9", choices=("7", "9", "11", "13", "15", "23", "31")),
        Parameter(
            "symbols", "integer", default=lambda v: min(2 ** int(v["prbs"]) - 1, 100_000), minimum=64, maximum=10**8
        ),
        Parameter("swing", "voltage", "from the lowest level to the highest", default=1.0, minimum=1e-6, maximum=1e3),
        Parameter("rise_time", "time", "0 to 100 %", minimum=1e-14, maximum=0.1),
    )
    figures = (
        Figure("eye_height", "voltage", "the smallest opening; negative if closed", better="higher"),
        Figure("eye_width", "time", "how long every opening stays clear", better="higher"),
    )

    def derive(self, values: Values, given: Values) -> Values:
        return {"prbs": int(values["prbs"]), "levels": 4 if values["modulation"] == "pam4" else 2}

    def rules(self, values: Values) -> Iterator[Violation]:
        if (values["rise_time"] or 0) * values["rate"] > 1:
            yield Violation("rise_time", "is longer than one symbol.")

    def needs(self, settings: Settings) -> Needs:
        return Needs(band=2 * settings.rate)

    def run(self, request: AnalysisRequest) -> AnalysisResult:
        from spbridge_link import eye

        return eye.run(request)

    def batch(self, request: AnalysisRequest) -> Batch:
        from spbridge_link import eye

        return eye.batch(request)


@hookimpl
def register_analyses(register: Register) -> None:
    register(EyeAnalysis())
