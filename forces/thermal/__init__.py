"""Temperatures of blankets, panels and lumped networks."""
