"""The GPU engine: one ray per pixel in CUDA C++, driven by CuPy."""
