"""What is read off a run: fronts, profiles and energies."""
