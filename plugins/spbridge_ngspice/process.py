"""Running the ngspice program."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from spbridge import SpbridgeError

MISSING = (
    "ngspice was not found: install it (`apt install ngspice`, `brew install ngspice`, or on Windows unpack it "
    "to C:/Spice64), or set SPBRIDGE_NGSPICE to its path."
)
RESULTS = "results.raw"
# On Windows, ngspice.exe opens a window, and the download is unpacked to a folder that is not on PATH.
_NAMES = ("ngspice_con", "C:/Spice64/bin/ngspice_con.exe", "ngspice")


def find() -> str | None:
    """The program's absolute path."""
    names = [os.environ["SPBRIDGE_NGSPICE"]] if os.environ.get("SPBRIDGE_NGSPICE") else _NAMES
    found = next(filter(None, map(shutil.which, names)), None)
    return found and str(Path(found).absolute())


def version() -> str | None:
    try:
        with tempfile.TemporaryDirectory(prefix="spbridge-") as folder:
            match = re.search(r"ngspice-(\S+)", _execute(["-v"], Path(folder), 5.0)[1])
    except (SpbridgeError, OSError):
        return None
    return match[1] if match else None


def run(deck: str, timeout: float, *, raw_option: bool) -> bytes:
    """Run a deck in a folder of its own, and return its raw file.

    With `raw_option`, ngspice is told to write that file. Without, the deck's control block must.
    """
    try:
        with tempfile.TemporaryDirectory(prefix="spbridge-") as name:
            folder = Path(name)
            (folder / "deck.cir").write_text(deck, encoding="utf-8")
            status, log = _execute(["-b", "-n", *(["-r", RESULTS] if raw_option else []), "deck.cir"], folder, timeout)
            results = (folder / RESULTS).read_bytes() if (folder / RESULTS).exists() else b""
    except OSError as error:
        raise SpbridgeError(f"ngspice could not be run: {error.strerror or error}.") from None
    if status or not results:
        lines = [line.strip() for line in log.splitlines() if line.strip()]
        telling = [line for line in lines if re.search(r"error|abort|too small|singular|fatal", line, re.I)] or lines[
            -2:
        ]
        outcome = f"failed with status {status}" if status else "gave no results"
        raise SpbridgeError(f"ngspice {outcome}: {' / '.join(telling[:3])[:400] or 'it printed nothing'}")
    return results


def _execute(arguments: list[str], folder: Path, timeout: float) -> tuple[int, str]:
    program = find()
    if program is None:
        raise SpbridgeError(MISSING)
    # ngspice's OpenMP threads only spin on these circuits, and the raw file must be binary.
    environment = {**os.environ, "OMP_THREAD_LIMIT": "1", "SPICE_ASCIIRAWFILE": "0"}
    with (folder / "log").open("wb") as log:
        child = subprocess.Popen(
            [program, *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            child.wait(timeout)
        except subprocess.TimeoutExpired:
            raise SpbridgeError(
                f"ngspice did not finish in {timeout:g} s, and was stopped. Raise `timeout`, "
                "or set `simulator` to convolution."
            ) from None
        finally:
            _stop(child)
    return child.returncode, (folder / "log").read_bytes()[-20_000:].decode(errors="replace")


def _stop(child: "subprocess.Popen[bytes]") -> None:
    """End the child and, since it may be a wrapper script, whatever it started."""
    if child.poll() is None:
        if hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        else:
            child.kill()
        child.wait()
