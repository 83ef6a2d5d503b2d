"""Shorthands that released plugins call. They know the `stripline` type's keys, which nothing else in the core does."""

from typing import Any


class StriplineShorthands:
    def without_launch(self: Any) -> Any:
        """This stripline's uniform part: `request.changed(launch="none")`."""
        return self.changed(launch="none")

    def uniform_line(self: Any) -> Any:
        """That part, from the backend `lines`."""
        return self.without_launch().computed_by("lines")
