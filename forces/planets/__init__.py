"""Planets: their shapes, shadows, albedo and infrared."""
