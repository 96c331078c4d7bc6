"""Choose the viscosity and the G that a phase-field model needs for a load."""
