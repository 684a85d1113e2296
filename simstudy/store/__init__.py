"""The results folder. Imports neither numba nor the user's code."""
