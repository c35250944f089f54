"""A risk-neutral generator, fitted to spreads or prices."""
