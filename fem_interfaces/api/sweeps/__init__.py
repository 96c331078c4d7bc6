"""One question, asked at every combination of some keys' values."""
