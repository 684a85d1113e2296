"""Finds, fingerprints and calls the functions that users bring."""
