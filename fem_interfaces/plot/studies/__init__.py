"""The pictures of studies that are made of many runs."""
