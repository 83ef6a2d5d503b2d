"""Mixed-mode data in a file that says so only in its comments, its column names or its port names."""

import re
from pathlib import Path

import numpy as np
from skrf import Network

from spbridge.errors import located
from spbridge.network.mixed import Mode, is_whole, named_modes, pairs_text, single_ended
from spbridge.network.reference import as_sweep
from spbridge.notices import warn
from spbridge.touchstone.columns import PART_WORDS, Entry, entries, modes_of, other_words

OWN_REFERENCES = " The ports are modes, each at the reference that this file gives."
# A field solver refers each mode to the option line's R. An analyser means 2 R and R / 2.
_LITERAL = re.compile(rf"hfss|ansys|ansoft|siwave|{re.escape(OWN_REFERENCES)}", re.IGNORECASE)
_LEAST_DIFFERENTIAL_OHMS = 80
_MODE = r"(?:([dc]) ?\(?([0-9]{1,4}) ?, ?([0-9]{1,4})\)?|s?([0-9]{1,4}))"
_ASSIGNMENT = re.compile(rf"(?:port ?)?\[?([0-9]{{1,4}})\]? ?(?:-+>|=>|[=:]) ?{_MODE}(?: \([\w -]*\))?")
_BETWEEN_ASSIGNMENTS = re.compile(r"[;,:]?(?<!port) (?=(?:port )?[0-9]{1,4} ?->)")
_ORDER = re.compile(r"\[?mixed[- ]mode order\]? ?[:=]?(.*)")
_RENAMING = re.compile(r"s([1-9])([1-9]) ?(?:=|->|:) ?(s[dcs]{2}[0-9]{2})\b")
_DECLARATION = re.compile(
    r"\W*(?:[\w ]{1,20}[:=] ?)?(?:mixed[- ]?mode(?: s.?param\w*| data| format|\W*$)|balanced (?:topology|s.?param))"
)
_PORT_AS_MODE = re.compile(r"port ?\[?[0-9]+\]? ?[=:] ?(d|c|diff\w*?|comm?\w*?) ?[0-9]+\b")
_HEADING_WORD = re.compile(
    r"f|freq(uency)?|stimulus|[kmg]?hz|s|p|file|(measurement|column|row|param|parameter)s?|data|order|format|matrix"
    r"|mixed|mode|ri|ma"
)


def with_modes(network: Network, path: Path, *, columns_first: bool, literal: bool) -> Network:
    """The network as its comments and port names describe it. `columns_first` is the order of its numbers.

    Modes in comments give a single-ended network, as [Mixed-Mode Order] does. Ports that are named as modes are kept.
    `literal` says that the file gives each mode's own reference.
    """
    lines, ports = [_plain(line) for line in (network.comments or "").split("\n")], network.nports
    if modes := _assigned(lines, ports):
        return from_modes(network, modes, path, literal=literal)
    if listed := _renamed(lines, ports, columns_first) or _column_names(lines, ports):
        _rearrange(network, listed, columns_first)
        return from_modes(network, modes_of(listed), path, literal=literal)
    if modes := named_modes(network.port_names or ()):
        if not literal and (is_whole(modes) or ports <= 2):
            _imply_references(network, modes)
        _warn_of_mode_ports(network, path)
    elif _hints_at_modes(lines, network.port_names or []):
        warn(
            f"{path}: its header suggests mixed-mode data, but not which port is which mode, so it is read as "
            "single-ended. If that is wrong, add a comment such as '! Mixed-Mode Order: D1,3 D2,4 C1,3 C2,4'."
        )
    return network


def from_modes(network: Network, modes: list[Mode], path: Path, *, literal: bool = False) -> Network:
    """The single-ended network of these modes. If a mode is missing, they stay as its ports, by name."""
    if not literal:
        _imply_references(network, modes)
    forget_modes(network)
    if not is_whole(modes):
        network.port_names = list(map(str, modes))
        _warn_of_mode_ports(network, path)
        return network
    with located(str(path)):
        sweep = as_sweep(network)
    references = ", ".join(f"{mode} at {ohms:g} ohm" for mode, ohms in zip(modes, sweep.z0, strict=True))
    warn(f"{path}: holds mixed-mode data ({references}), which are read as the single-ended pairs {pairs_text(modes)}.")
    with np.errstate(all="ignore"):
        result = single_ended(sweep, modes).network(network.name)
    result.comments = network.comments
    return result


def forget_modes(network: Network) -> None:
    """Drop the comments and names that describe a file's modes, which would mislead the next reader."""
    names = network.port_names or []
    stale = names if named_modes(names) or any(re.fullmatch(_MODE, _plain(name)) for name in names) else []
    network.port_names = None if stale else network.port_names
    kept = []
    for line in (network.comments or "").split("\n"):
        text = _plain(line)
        described = _assignments(text) or _ORDER.fullmatch(text) or _DECLARATION.match(text) or entries(text)
        if not (described or (stale and text.startswith("port") and line.endswith(tuple(stale)))):
            kept.append(line)
    network.comments = "\n".join(kept)


def _rearrange(network: Network, listed: list[Entry], columns_first: bool) -> None:
    """Move each element from where the file has it to where its name puts it. A reference follows its reflection."""
    modes, ports = modes_of(listed), network.nports
    rows, columns = np.array([[modes.index(mode) for mode in entry] for entry in listed]).T
    written, s = network.s.mT if columns_first else network.s, np.empty_like(network.s)
    s[:, rows, columns] = written.reshape(len(s), -1)
    places = [listed.index(Entry(mode, mode)) // ports for mode in modes]
    network.s, network.z0 = s, network.z0[:, places]


def _plain(line: str) -> str:
    return " ".join(line.lower().strip("! \t").split())


def _assigned(lines: list[str], ports: int) -> list[Mode] | None:
    """From `1 -> D1,3` for each port, or from a list after `Mixed-Mode Order`."""
    numbered = {int(match[1]): match.groups()[1:] for line in lines for match in _assignments(line)}
    lists = [re.findall(_MODE, order[1]) for order in map(_ORDER.fullmatch, lines) if order]
    if sorted(numbered) == list(range(1, ports + 1)):
        lists.append([numbered[port] for port in sorted(numbered)])
    for listed in lists:
        modes = [Mode(kind, f"{int(p)},{int(n)}") if kind else Mode("s", str(int(one))) for kind, p, n, one in listed]
        # A common mode is the same either way round.
        turned = {Mode("c", ",".join(m.label.split(",")[::-1])): Mode("c", m.label) for m in modes if m.kind == "d"}
        modes = [turned.get(mode, mode) for mode in modes]
        if possible_modes(modes, ports):
            return modes
    return None


def _assignments(line: str) -> list[re.Match[str]]:
    return list(filter(None, map(_ASSIGNMENT.fullmatch, _BETWEEN_ASSIGNMENTS.split(line))))


def _renamed(lines: list[str], ports: int, columns_first: bool) -> list[Entry] | None:
    """From `S13 = SDC11` for each element, in the order of the file's numbers."""
    named = {(int(i), int(j)): entries(name)[0] for line in lines for i, j, name in _RENAMING.findall(line)}
    numbers = range(1, ports + 1)
    if len(named) != ports**2 or max(map(max, named)) > ports:
        return None
    return _if_matrix([named[(j, i) if columns_first else (i, j)] for i in numbers for j in numbers], ports)


def _column_names(lines: list[str], ports: int) -> list[Entry] | None:
    """From lines that hold only column names: those of the whole matrix, or of its first row."""
    listed = list(dict.fromkeys(entry for line in lines if _is_heading(line) for entry in entries(line)))
    if len(listed) == ports > 2 and {entry.row for entry in listed} == {listed[0].column}:
        listed = [Entry(row.column, entry.column) for row in listed for entry in listed]
    return _if_matrix(listed, ports)


def _is_heading(line: str) -> bool:
    words = set(other_words(line)) - PART_WORDS
    return bool(entries(line)) and "=" not in line and all(map(_HEADING_WORD.fullmatch, words))


def _if_matrix(listed: list[Entry], ports: int) -> list[Entry] | None:
    return listed if len(set(listed)) == len(listed) == ports**2 and possible_modes(modes_of(listed), ports) else None


def possible_modes(modes: list[Mode], ports: int) -> bool:
    """Whether they are one a port, with a pair among them, and no port both single-ended and paired."""
    paired, single = ({mode.label for mode in modes if (mode.kind == "s") == alone} for alone in (False, True))
    return len(set(modes)) == len(modes) == ports and bool(paired) and not paired & single


def _hints_at_modes(lines: list[str], names: list[str]) -> bool:
    if any(re.search(r"(?<!from )single[- ]?ended", line) for line in lines):
        return False
    named = {entry for line in lines for entry in entries(line)}
    letters = [Mode(name[0].lower(), name[1:]) for name in names if re.fullmatch(r"[dcDC][0-9]+", name)]
    return (
        any(_DECLARATION.match(line) or _ORDER.fullmatch(line) for line in lines)
        or any(match[2] for line in lines for match in _assignments(line))
        or any(_is_heading(line) and sum(entry.mixed for entry in entries(line)) > 1 for line in lines)
        or sum(entry.mixed for entry in named) >= 16
        or any(named_modes([name]) for name in names)
        or {word[0] for line in lines for word in _PORT_AS_MODE.findall(line)} == {"d", "c"}
        or (len(letters) == len(names) and is_whole(letters))
    )


def _imply_references(network: Network, modes: list[Mode]) -> None:
    """One R for all modes is each conductor's, unless it is so high that it must be the differential mode's."""
    z0 = network.z0
    if (z0 == z0[0, 0]).all() and not _LITERAL.search(network.comments or ""):
        conductor = z0 / 2 if z0[0, 0].real >= _LEAST_DIFFERENTIAL_OHMS else z0
        network.z0 = conductor * [{"d": 2, "c": 0.5, "s": 1}[mode.kind] for mode in modes]


def _warn_of_mode_ports(network: Network, path: Path) -> None:
    ports = zip(network.port_names or (), network.z0[0].real, strict=True)
    listed = ", ".join(f"{name} at {ohms:.4g} ohm" for name, ohms in ports)
    warn(f"{path}: holds mixed-mode data. Its ports are modes, not conductors: {listed}.")
