"""Workbooks: a module for each format, and one that makes grids of what they find."""
