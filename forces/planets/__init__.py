"""The Sun and the planets: positions, frames, gravity fields, shadows, light and air."""
