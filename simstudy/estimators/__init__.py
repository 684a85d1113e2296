"""Estimators: `registry` says what each accepts, and a module each computes it."""
