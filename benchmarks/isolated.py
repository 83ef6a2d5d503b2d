"""Running one measurement in a fresh process, on one thread, with a time limit."""

import multiprocessing
import os
import resource
import warnings
from pathlib import Path


def _child(connection, function, arguments, memory):
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        for report in function(*arguments):
            # ru_maxrss would count the parent's pages too.
            peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
            connection.send({**report, "peak_mb": int(peak) / 1024})
    except Exception as error:
        connection.send({"error": type(error).__name__})


def isolated(function, *arguments, seconds=600.0, memory=8 << 30):
    """The dicts that the generator `function` yields, merged. `error` says if it failed or ran out of time."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(sender, function, arguments, memory))
    child.start()
    sender.close()
    child.join(seconds)
    merged = {"error": "time limit"} if child.is_alive() else {}
    child.kill()
    try:
        while True:
            merged |= receiver.recv()
    except EOFError:
        return merged
