"""Least squares on orbits."""
