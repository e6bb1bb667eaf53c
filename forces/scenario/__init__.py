"""A scenario file turned into an orbit, its eclipses and its heat loads."""
