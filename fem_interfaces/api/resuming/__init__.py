"""Check that a case is the same as the one whose results it resumes."""
