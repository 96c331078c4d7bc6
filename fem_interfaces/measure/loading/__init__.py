"""What an experimenter plots: the force on a body against its displacement, or an opening."""
