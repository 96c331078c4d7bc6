"""The folders of studies that are made of many runs."""
