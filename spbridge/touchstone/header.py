"""The option line and the bracketed keywords of a Touchstone file."""

import cmath
import re
from dataclasses import dataclass, field

from spbridge.errors import SpbridgeError, quoted, unknown
from spbridge.touchstone.columns import entries, frequency_unit, is_frequency, part

MAX_PORTS = 1024
MAX_POINTS = 2_000_000
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
PARAMETERS = ("s", "y", "z", "h", "g")
FORMATS = ("ri", "ma", "db")
_OPTIONS = {"unit": tuple(FREQUENCY_UNITS), "parameter": PARAMETERS, "format": FORMATS}
PORT_NAME = re.compile(r"\s*port\s*\[?\s*([0-9]{1,4})\s*\]?\s*[=:]\s*(\S.*)", re.IGNORECASE)
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
    "begin information",
    "end information",
    "network data",
    "noise data",
    "end",
)


@dataclass
class Header:
    """What a file says about its data. The defaults are the specification's."""

    version: str = "1"
    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    resistance: list[complex] = field(default_factory=lambda: [50.0])
    has_options: bool = False
    column_names: str = ""
    ports: int | None = None
    frequencies: int | None = None
    noise_frequencies: int | None = None
    columns_first: bool | None = None
    matrix: str = "full"
    reference: list[complex] = field(default_factory=list)
    modes: list[str] = field(default_factory=list)

    def read_options(self, line: str) -> None:
        """Take the first option line, whose words may come in any order. Later ones are ignored.

        Column names may follow the options. Where they stand alone, they give the unit and the format.
        """
        if self.has_options:
            return
        words, stated = line[1:].lower().split(), set()
        first_name = next((k for k, word in enumerate(words) if _is_column_name(word, k >= 3)), len(words))
        self.column_names = " ".join(words[first_name:]) or self.column_names
        left = words[::-1]
        while left:
            among_names, word = len(words) - len(left) >= first_name, left.pop()
            if kind := next((kind for kind, known in _OPTIONS.items() if word in known), None):
                if not (among_names and kind in stated):
                    setattr(self, kind, word)
                stated.add(kind)
            elif word == "r":
                given = []
                while left and not left[-1][0].isalpha():
                    given.append(read_reference(left.pop()))
                self.resistance = given or self.resistance
            elif word not in ("ohm", "ohms") and not among_names:
                known = (*FREQUENCY_UNITS, *PARAMETERS, *FORMATS, "r")
                raise SpbridgeError(f"in the option line, {unknown('word', word, known)}")
        if names := words[first_name:]:
            parts = set(map(part, names))
            if "unit" not in stated:
                self.unit = frequency_unit(self.column_names) or self.unit
            if "format" not in stated:
                self.format = "ri" if parts & {"re", "im"} else "db" if "db" in parts else "ma"
        self.has_options = not names or "parameter" in stated or first_name > 0

    def contradicts(self, line: str) -> bool:
        """Whether an option line among the data, as where files were joined, gives other options than the first."""
        later = Header()
        try:
            later.read_options(line)
        except SpbridgeError:
            return False
        states_unit = later.unit in line[1:].lower().split()
        return states_unit and any(getattr(later, name) != getattr(self, name) for name in (*_OPTIONS, "resistance"))

    def read_keyword(self, line: str) -> str:
        """Take a `[Keyword] argument` line, and return the keyword in lower case."""
        name, _, argument = line[1:].lower().partition("]")
        keyword, argument = " ".join(name.replace("_", " ").split()), argument.strip()
        match keyword:
            case "version":
                self.version = _one_of(argument, "version", ("1.0", "1.1", "2", "2.0", "2.1"))
            case "number of ports":
                self.ports = checked_ports(_count(argument))
            case "number of frequencies":
                self.frequencies = _count(argument)
                if self.frequencies > MAX_POINTS:
                    raise SpbridgeError(f"{self.frequencies:,} frequencies is over the limit of {MAX_POINTS:,}.")
            case "number of noise frequencies":
                self.noise_frequencies = _count(argument)
            case "two-port data order":
                self.columns_first = _one_of(argument, "order", ("12_21", "21_12")) == "21_12"
            case "matrix format":
                self.matrix = _one_of(argument, "matrix format", ("full", "lower", "upper"))
            case "reference" | "mixed-mode order":
                self.continue_list(keyword, argument)
            case _:
                _one_of(keyword, "keyword", _KEYWORDS)
        return keyword

    def continue_list(self, keyword: str, text: str) -> None:
        """Add words to a keyword whose list may wrap over lines."""
        if keyword == "reference":
            self.reference += [read_reference(word) for word in text.split()]
        else:
            self.modes += text.lower().split()

    def wants_more(self, keyword: str) -> bool:
        """Whether that keyword's list is still short of one word a port."""
        if keyword not in ("reference", "mixed-mode order"):
            return False
        return len(self.reference if keyword == "reference" else self.modes) < (self.ports or 0)


def _is_column_name(word: str, after_options: bool) -> bool:
    if after_options and word.strip(",;") in ("real", "mag", "magnitude", "re", "logmag"):
        return True
    return bool(entries(word)) or (is_frequency(word) and not word.strip(",;").endswith("hz")) or word[:4] == "freq"


def checked_ports(ports: int) -> int:
    if not 1 <= ports <= MAX_PORTS:
        raise SpbridgeError(f"{ports} ports is outside the limit of 1 to {MAX_PORTS}.")
    return ports


def read_reference(word: str) -> complex:
    try:
        value = complex(word.lower().replace(",", ".").replace("d", "e"))
    except ValueError:
        raise SpbridgeError(f"the reference impedance {quoted(word)} is not a number.") from None
    if not (cmath.isfinite(value) and value.real > 0):
        raise SpbridgeError(f"the reference impedance {quoted(word)} must be above 0 ohm.")
    return value


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", text):
        raise SpbridgeError(f"{quoted(text)} is not a whole number.")
    return int(text)


def _one_of(word: str, kind: str, known: tuple[str, ...]) -> str:
    if word not in known:
        raise SpbridgeError(unknown(kind, word, known))
    return word
