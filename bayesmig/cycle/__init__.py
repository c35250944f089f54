"""A generator that moves with the credit cycle."""
