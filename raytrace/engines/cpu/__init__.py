"""The default engine: beams of pixels rasterised with numba."""
