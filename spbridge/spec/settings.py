"""The sections of a spec that are not blocks. Command-line options and Python arguments share them."""

import re
from dataclasses import dataclass
from typing import Any

from spbridge.errors import SpbridgeError, quoted
from spbridge.plugin.structures import Parameter
from spbridge.spec.document import Node
from spbridge.spec.values import checked, parse_value, read_value

SPEC_VERSION = 1
_NAME = re.compile(r"\w[\w.+-]{0,99}")

REFERENCE = Parameter("reference", "resistance", default=50.0, minimum=1e-3, maximum=1e6)
STOP = Parameter("stop", "frequency", minimum=1e3, maximum=1e13)
STEP = Parameter("step", "frequency", minimum=1e-3, maximum=1e13)
RMSE = Parameter("rmse", "number", default=0.01, minimum=1e-12, maximum=1.0)
RISE_TIME = Parameter("rise_time", "time", minimum=1e-14, maximum=0.1)
DURATION = Parameter("duration", "time", minimum=1e-13, maximum=1.0)
MODE = Parameter("mode", "choice", default="auto", choices=("auto", "differential", "single"))
LANE = Parameter("lane", "integer", default=1, minimum=1)
TIMEOUT = Parameter("timeout", "time", default=300.0, minimum=1e-3, maximum=1e6)

FREQUENCY_KEYS = (STOP, STEP)
FIT_KEYS = (
    RMSE,
    Parameter("passivity", "flag", default=True),
    Parameter("delay", "flag", default=True),
    Parameter("macromodeler", "text", default="vf"),
)
TDR_KEYS = (RISE_TIME, DURATION, MODE, LANE, Parameter("simulator", "text"), TIMEOUT)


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


@dataclass(frozen=True, kw_only=True)
class TdrSettings:
    """The step test. None leaves the choice to spbridge."""

    rise_time: float | None
    duration: float | None
    mode: str
    lane: int
    simulator: str | None
    timeout: float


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
