"""Diffuse light and heat between surfaces, by Monte Carlo paths."""
