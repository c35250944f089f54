"""From a PyMC model to its draws: Ops, the compiled density, nutpie, and many fits at once."""
