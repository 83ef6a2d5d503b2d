"""ngspice's library in this process. As a program, it runs the job in its folder for `analyses`."""

import json
import logging
import re
import sys
from pathlib import Path

import numpy as np
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

from spbridge.storage import write_arrays
from spbridge_pyspice.location import find

_FAULT = re.compile(r"error|abort|too small|fatal|interrupted", re.IGNORECASE)


class _Library(NgSpiceShared):
    LIBRARY_PATH = find()
    # On Windows, PySpice sets SPICE_LIB_DIR from this folder, and fails without either.
    NGSPICE_PATH = LIBRARY_PATH and Path(LIBRARY_PATH).parent.parent

    def send_char(self, message: str, ngspice_id: int) -> int:
        # ngspice 40 and later announce their solver on standard error.
        self._error_in_stderr = any(map(_FAULT.search, self._stderr))
        return 0


def instance() -> NgSpiceShared:
    """A process can load the library only once, so PySpice keeps it."""
    return _Library.new_instance()


def _run_job() -> None:
    logging.disable()
    job, library, plots = json.loads(Path("job.json").read_text()), instance(), {}
    try:
        library.load_circuit(job["deck"])
        for number, commands in enumerate(job["runs"]):
            for command in commands:
                library.exec_command(command)
            vectors = {name.lower(): vector for name, vector in library.plot(None, library.last_plot).items()}
            plots[str(number)] = np.column_stack([vectors[name]._data for name in job["vectors"]])
    except (NameError, KeyError) as error:  # PySpice's own errors are NameErrors
        sys.exit(
            " / ".join(filter(_FAULT.search, (library.stderr + "\n" + library.stdout).splitlines())) or repr(error)
        )
    write_arrays(Path("plots.npz"), plots)


if __name__ == "__main__":
    _run_job()
