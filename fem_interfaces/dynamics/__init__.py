"""Problems, integrators, step control and the time loop."""
