"""Numba kernels: arrays in, arrays out. Nothing here imports simstudy."""


class CompilerOffError(RuntimeError):
    """numba has been told not to compile."""
