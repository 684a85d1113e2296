"""Estimators that give one best fit to each data set, and their bootstrap."""
