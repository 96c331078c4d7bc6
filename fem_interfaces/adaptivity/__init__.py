"""Meshes that follow the front. Start reading at `remesher`."""
