"""How good data are, and what they can support."""

from spbridge.quality.support import judge_step

__all__ = ["judge_step"]
