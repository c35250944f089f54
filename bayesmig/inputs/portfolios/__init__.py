"""Loan tapes and bond lists."""
