"""Sharp-interface results, in NumPy: materials, jump conditions and the Riemann problem."""
