"""The physics, one model a file. Nothing here knows of meshes, solvers or time steps."""
