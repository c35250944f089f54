"""One generator, fitted to transition counts."""
