"""The stored frames of a run. Nothing here needs MPI or DOLFINx."""
