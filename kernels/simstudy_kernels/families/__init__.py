"""The built-in families. Each module has the three functions that a user's family would."""
