"""Data files as people have them, read into columns and then into life data."""
