"""Text as people and spreadsheets write it: encodings, CSV and TOML."""
