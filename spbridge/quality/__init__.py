"""How far sampled S-parameters can be trusted."""
