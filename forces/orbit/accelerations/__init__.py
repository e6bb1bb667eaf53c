"""The forces on an orbit, one object each."""
