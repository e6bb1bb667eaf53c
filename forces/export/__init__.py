"""Other programs' tables: one module per format reads and writes it."""
