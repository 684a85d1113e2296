"""Censoring schemes: `registry` has their settings, and a module each draws their data."""
