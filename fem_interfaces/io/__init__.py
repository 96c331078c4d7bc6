"""Case files, meshes and results."""
