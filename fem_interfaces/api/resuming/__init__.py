"""Whether a case is the one whose results it is to go on from."""
