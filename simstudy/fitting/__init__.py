"""Applies a spec's methods to one data file."""
