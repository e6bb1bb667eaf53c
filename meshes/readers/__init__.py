"""Mesh files as named pieces of triangles."""
