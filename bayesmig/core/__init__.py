"""What every model shares. Nothing here imports PyMC."""
