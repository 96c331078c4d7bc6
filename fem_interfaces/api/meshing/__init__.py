"""From a case to its mesh, and to the simulation on it."""
