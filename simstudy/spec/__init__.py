"""Reads and checks a spec. Imports nothing heavy, so that a mistake is reported at once."""
