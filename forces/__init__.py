"""Physics, and everything that consumes a grid. Internal: use the names in `sunforce`."""
