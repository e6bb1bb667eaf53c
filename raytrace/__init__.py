"""Light meets geometry: pixel array, engines, sweep. Internal: use the names in `sunforce`."""
