"""Grids and Fourier series of forces: their look-up and their file."""
