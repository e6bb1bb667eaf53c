"""The scene, its bounding-volume hierarchy (BVH) and the pixel lattice."""
