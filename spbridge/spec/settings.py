"""The sections of a spec that are not blocks. Command-line options and Python arguments share them."""

import re
from dataclasses import dataclass
from typing import Any

from spbridge.errors import SpbridgeError, quoted
from spbridge.plugin.structures import Parameter, with_defaults
from spbridge.spec.document import Node
from spbridge.spec.values import checked, parse_value, read_given, read_section, read_share, read_value

SPEC_VERSION = 1
_NAME = re.compile(r"\w[\w.+-]{0,99}")

REFERENCE = Parameter(
    "reference", "resistance", "of every port of the results", default=50.0, minimum=1e-3, maximum=1e6
)
STOP = Parameter("stop", "frequency", "the top of the band", minimum=1e3, maximum=1e13)
STEP = Parameter("step", "frequency", "between frequencies", minimum=1e-3, maximum=1e13)
RMSE = Parameter("rmse", "number", "the worst matrix element's RMS error", default=0.01, minimum=1e-12, maximum=1.0)
PATH_ERROR = Parameter(
    "path_error", "number", "a through path's error, as a share of itself", default=0.02, minimum=1e-4, maximum=1.0
)
RISE_TIME = Parameter("rise_time", "time", "0 to 100 %", minimum=1e-14, maximum=0.1)
DURATION = Parameter("duration", "time", "how long to simulate", minimum=1e-13, maximum=1.0)
MODE = Parameter("mode", "choice", default="auto", choices=("auto", "differential", "single"))
LANE = Parameter("lane", "integer", "the lane to drive, or the first of the pair", default=1, minimum=1)
TIMEOUT = Parameter("timeout", "time", "for each run of the simulator", default=300.0, minimum=1e-3, maximum=1e6)
SEED = Parameter("seed", "integer", default=0, minimum=0)

FREQUENCY_KEYS = (STOP, STEP)
FIT_KEYS = (
    RMSE,
    PATH_ERROR,
    Parameter("passivity", "flag", "false allows gain", default=True),
    Parameter("delay", "flag", "false forbids delay lines in the netlist", default=True),
    Parameter("macromodeler", "text", default="vf"),
)
TDR_KEYS = (RISE_TIME, DURATION, MODE, LANE, Parameter("simulator", "text"), TIMEOUT)
EYE_KEYS = (
    Parameter("rate", "rate", "symbols a second, such as 28 GBd", required=True, minimum=1e3, maximum=1e12),
    Parameter("modulation", "choice", default="nrz", choices=("nrz", "pam4")),
    Parameter("prbs", "choice", default="9", choices=("7", "9", "11", "13", "15", "23", "31")),
    Parameter("symbols", "integer", default=lambda v: min(2 ** int(v["prbs"]) - 1, 100_000), minimum=64, maximum=10**8),
    Parameter("swing", "voltage", "from the lowest level to the highest", default=1.0, minimum=1e-6, maximum=1e3),
    RISE_TIME,
)
MONTE_CARLO_KEYS = (
    Parameter("samples", "integer", default=1000, minimum=1, maximum=1_000_000),
    SEED,
    Parameter("worst", "integer", "how many of the worst samples get a netlist", default=3, minimum=0, maximum=100),
)


@dataclass(frozen=True, kw_only=True)
class FrequencySettings:
    """The cascade's grid. None leaves the choice to spbridge."""

    stop: float | None
    step: float | None


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """What the rational model must achieve, and who makes it."""

    rmse: float
    passivity: bool
    delay: bool
    macromodeler: str
    path_error: float


@dataclass(frozen=True, kw_only=True)
class TdrSettings:
    """The step test. None leaves the choice to spbridge."""

    rise_time: float | None
    duration: float | None
    mode: str
    lane: int
    simulator: str | None
    timeout: float


@dataclass(frozen=True, kw_only=True)
class EyeSettings:
    """The pattern that is launched. `swing` is from its lowest level to its highest."""

    rate: float
    modulation: str
    prbs: int
    symbols: int
    swing: float
    rise_time: float | None

    @property
    def levels(self) -> int:
        return 4 if self.modulation == "pam4" else 2


@dataclass(frozen=True, kw_only=True)
class MonteCarloSettings:
    """How many channels to draw, how many of the worst get a netlist, and the yield that they must reach."""

    samples: int
    seed: int
    worst: int
    min_yield: float | None


def read_eye(node: Node | None) -> EyeSettings | None:
    if node is None:
        return None
    values = read_section(node, EYE_KEYS)
    if (values["rise_time"] or 0) * values["rate"] > 1:
        raise node.mapping()["rise_time"].error("is longer than one symbol.")
    return EyeSettings(**{**values, "prbs": int(values["prbs"])})


def read_monte_carlo(node: Node | None) -> MonteCarloSettings | None:
    if node is None:
        return None
    entries = node.mapping(["yield", *(key.name for key in MONTE_CARLO_KEYS)])
    least = read_share(entries["yield"], "number", 1.0) if "yield" in entries else None
    if (least or 0) > 1:
        raise entries["yield"].error("must be a share such as 0.99, or 99 %.")
    values = with_defaults(MONTE_CARLO_KEYS, read_given(node, entries, MONTE_CARLO_KEYS))
    return MonteCarloSettings(**values, min_yield=least)


def argument(value: Any, parameter: Parameter, name: str | None = None) -> Any:
    """An option, given as an SI number or as a spec would write it. None gives the default."""
    if value is None:
        return parameter.default
    try:
        return parse_value(value, parameter) if isinstance(value, str) else checked(value, parameter)
    except SpbridgeError as error:
        raise SpbridgeError(f"{name or parameter.name} {error}") from None


def check_version(entries: dict[str, Node]) -> None:
    """Refuse a spec in a format that is newer than this release."""
    if "version" in entries:
        version = read_value(entries["version"], Parameter("version", "integer", minimum=1))
        if version > SPEC_VERSION:
            raise entries["version"].error(f"is {version}, but this release reads {SPEC_VERSION}. Upgrade spbridge.")


def read_name(root: Node) -> str:
    """The spec's `name`, or its file's. Output files are named after it."""
    node = root.mapping().get("name")
    if node is None:
        return file_name(root.file.stem)
    if not _NAME.fullmatch(node.text()):
        raise node.error(
            f"is {quoted(node.text())}, but names files: use up to 100 letters, digits and `_ . + -`, "
            "and start with a letter or a digit."
        )
    return node.text()


def file_name(text: str) -> str:
    """Any text as a name that is safe for output files."""
    return re.sub(r"[^\w.+-]+", "_", text).lstrip(".+-")[:100] or "channel"
