"""Many variants of a channel or a block: studies, Monte Carlo, the search and sweeps, and their workers."""
