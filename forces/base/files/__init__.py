"""Reading what people type and save, and writing without loss."""
