"""What a user asks: an initial state, supports, loads and regions. No mesh and no solver."""
