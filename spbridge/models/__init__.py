"""Asking plugins for a fit, a netlist, a simulator, a dense sweep or a population, and checking what they give."""
