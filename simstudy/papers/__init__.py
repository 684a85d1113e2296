"""Audits of published tables: each printed number beside its regenerated value."""
