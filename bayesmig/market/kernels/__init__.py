"""The market's compiled maths: the CIR process, default curves, prices and the likelihood."""
