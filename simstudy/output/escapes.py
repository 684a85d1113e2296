"""Keeps users' text as text, in each language that we write."""

import re
import unicodedata
from itertools import groupby

from simstudy.messages import printable

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|-inf", re.IGNORECASE)
# An underscore inside a word, and brackets that no parenthesis follows, mean nothing in Markdown.
_MARKDOWN = re.compile(r"[\\`*<>|~$&#!]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|\[(?=\^)")

_LATEX = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",  # the default font encoding has no straight quote in roman type
    "`": r"\textasciigrave{}",
    # At the start of a row these would be read as part of the line break before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "¶": r"\P{}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "‖": r"$^\|$",
    "\N{NO-BREAK SPACE}": "~",
    "\N{THIN SPACE}": r"\,",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    "′": "$'$",
    "″": "$''$",
}
_SYMBOLS = {
    "∞": "infty", "≠": "neq", "≈": "approx", "∼": "sim", "∝": "propto", "→": "rightarrow", "←": "leftarrow", "∈": "in",
    "√": "surd", "∑": "Sigma", "∏": "Pi", "∫": "smallint", "∂": "partial", "∇": "nabla", "∗": "ast", "ℓ": "ell",
    "∆": "Delta", "ς": "varsigma", "ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "ϱ": "varrho", "ϖ": "varpi",
}  # fmt: skip
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
    "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega",
], strict=True))  # fmt: skip
_LATEX |= {letter: f"$\\{name}$" for letter, name in (_GREEK | _SYMBOLS).items()}
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # TeX has no others for these Greek letters
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_KNOWN_TO_PDFLATEX = "ßæÆøØœŒłŁ–—‘’“”°±×÷µ§·…€£¥¢©®™‰•¡¿"
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar", "\u0307": "dot"}
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_MINUS = re.compile(r"(?<![^ (\[=])-(?=\.?\d)")
"""As in linex(-1) or mu = -0.5, but not in type-2."""
CODE_POINT = "{[}U+"
"""How a character that cannot be set begins."""


def one_line(text: str) -> str:
    """For the terminal: control characters are spelled out, line breaks too."""
    return text if text.isprintable() else printable(text).replace("\n", "\\n")


def spreadsheet(text: str) -> str:
    """For CSV: an apostrophe goes before text that a spreadsheet would run as a formula."""
    text = one_line(text)
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") and not _PLAIN_NUMBER.fullmatch(text) else text


def markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text))


def latex(text: str) -> str:
    """For pdflatex with no packages. A character that it cannot set is shown by its code point."""
    spelt = "".join(char if char in _LATEX else one_line(char) for char in unicodedata.normalize("NFC", text))
    spelt, escaped = _MINUS.sub("−", spelt), ""
    for script, run in groupby(re.findall(r".[\u0300-\u036f]*", spelt), key=_script):
        letters = [unicodedata.normalize("NFKC", char) if script else char for char in run]
        inside = "".join(map(_latex_character, letters))
        escaped += f"\\{script}{{{inside}}}" if script else inside
    return escaped.replace("--", "-{}-").replace("--", "-{}-")


def _script(char: str) -> str | None:
    return None if char in _KNOWN_TO_PDFLATEX else _SCRIPTS.get(unicodedata.decomposition(char[0]).partition(" ")[0])


def _latex_character(char: str) -> str:
    """One character, with any accents that follow it."""
    if char in _LATEX:
        return _LATEX[char]
    if len(char) == 1 and (char.isascii() or char in _KNOWN_TO_PDFLATEX):
        return char
    letter, *accents = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    if letter in _GREEK and len(accents) == 1 and accents[0] in _MATH_ACCENTS:
        return f"$\\{_MATH_ACCENTS[accents[0]]}{{\\{_GREEK[letter]}}}$"
    plain = unicodedata.normalize("NFKC", char)
    if fraction := re.fullmatch(r"([0-9]+)\N{FRACTION SLASH}([0-9]+)", plain):
        return rf"$\frac{{{fraction[1]}}}{{{fraction[2]}}}$"
    if plain != char or len(char) > 1:  # a ligature, a mathematical letter, or accents that are set apart
        return "".join(map(_latex_character, plain))
    return f"{CODE_POINT}{ord(char):04X}{{]}}"


def plot_text(text: str) -> str:
    """For matplotlib, which sets text between dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")
