"""Orbit dynamics: the forces, the attitude laws and the integrator."""
