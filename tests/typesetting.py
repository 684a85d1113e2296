"""Compiles tables in an article, and returns the log."""

import subprocess


def compiled(source, folder):
    (folder / "t.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{source}\\end{{document}}\n", "utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "t.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace", text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout
