"""Rounding, escaping, and tables as text, CSV, JSON, Markdown, LaTeX and HTML."""
