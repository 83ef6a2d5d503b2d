"""A third party's plugin for the sweep tests: a series resistor that logs each solve, and can be slow or faulty."""

import os
import time
from pathlib import Path

import numpy as np

from spbridge.plugin import ComputedBlock, Parameter, Structure, Violation, hookimpl


def rules(values):
    if values["r"] > 4 * values["limit"]:
        yield Violation("r", "is over four times limit.")


class Backend:
    name = "lumped"
    structures = ("resistor",)
    options = (
        Parameter("log", "text"),
        Parameter("pause", "time", default=0.0),
        Parameter("raise_above", "resistance", default=1e9),
        Parameter("crash_below", "resistance", default=0.0),
    )

    def solve(self, request):
        r, options = request.parameters["r"], request.options
        time.sleep(options["pause"])
        if r > options["raise_above"]:
            raise ArithmeticError("too large")
        if r < options["crash_below"]:
            os._exit(9)
        if options["log"]:
            with Path(options["log"]).open("a") as log:
                log.write(f"{r!r} {os.getpid()}\n")
        return ComputedBlock(lambda f: np.tile(np.array([[r, 100], [100, r]]) / (r + 100), (len(f), 1, 1)), delay=0)


@hookimpl
def register_structures(register):
    parameters = (Parameter("r", "resistance"), Parameter("limit", "resistance", default=1e3))
    register(Structure("resistor", "", parameters=parameters, default_backend="lumped", rules=rules))


@hookimpl
def register_backends(register):
    register(Backend())
