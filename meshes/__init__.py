"""What a spacecraft is: model file, meshes, shapes. Internal: use the names in `sunforce`."""
