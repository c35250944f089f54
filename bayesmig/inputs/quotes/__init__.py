"""Market data: spreads, prices and curves."""
