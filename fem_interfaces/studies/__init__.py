"""Questions that take many waves to answer: which parameters match data, and which G to add."""
