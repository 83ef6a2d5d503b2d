"""List what is registered, and by which package."""

import argparse

from spbridge.cli.outcome import Outcome, aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command has only the common options."""


def run(args: argparse.Namespace) -> Outcome:
    from spbridge.plugin.registry import catalogues, load_registry

    listed = [
        {
            "kind": "analysis" if kind == "analyses" else kind.removesuffix("s"),
            "name": entry.item.name,
            "plugin": entry.plugin,
            "package": entry.package,
            "doc": (getattr(entry.item, "doc", None) or entry.item.__doc__ or "").strip().partition("\n")[0],
        }
        for kind, catalogue in catalogues(load_registry()).items()
        for entry in sorted(catalogue.entries, key=lambda entry: entry.item.name)
    ]
    head = ("KIND", "NAME", "PLUGIN", "PACKAGE", "WHAT IT IS")
    return Outcome(listed, aligned([head, *(tuple(row.values()) for row in listed)]))
