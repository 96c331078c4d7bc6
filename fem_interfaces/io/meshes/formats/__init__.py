"""The readers of the formats that need no folder of their own."""
