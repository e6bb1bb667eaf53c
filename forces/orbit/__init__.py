"""Time, frames, forces on an orbit, the integrator and the fit to precise orbits."""
