"""One channel: its blocks solved and joined, its model fitted, and its analyses run."""
