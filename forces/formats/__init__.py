"""Other programs' files: force tables, orbits, attitude, metadata and gravity fields."""
