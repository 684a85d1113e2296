"""Bytes to text, whatever encoding and line ends they were saved with."""

import codecs
import re

from simstudy.errors import InputError
from simstudy.messages import say

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_SAMPLE_BYTES = 20_000


def decode(raw: bytes, name: str) -> str:
    """Return the text with plain line ends, and say so if its code page had to be assumed."""
    text, assumed = decode_as(raw, name, None)
    if assumed:
        say(f"note: {name} is not UTF-8 and was read as {assumed}; save it as UTF-8 if a name looks wrong")
    return text


def decode_as(raw: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """Return the text with plain line ends, and the code page if one had to be assumed."""
    assumed = None
    chosen = encoding or _evident_encoding(raw)
    try:
        text = raw.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            raise InputError(
                f"{name}: byte {error.start + 1} is not valid {chosen}; the file is damaged or in another encoding, "
                "so save it again as UTF-8"
            ) from None
        if _is_mostly_utf8(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: this line is not UTF-8, though the rest is; retype it and save the file as UTF-8"
            ) from None
        assumed = _code_page(raw)
        # Every byte gets its own character, so labels that differ in the file still differ.
        text = raw.decode(assumed, "backslashreplace")
    except (LookupError, ValueError):
        raise InputError(f"{name}: --encoding {chosen!r} is not a text encoding; try utf-8 or cp1252") from None
    if "\0" in text or (encoding and re.search("[\ud800-\udfff]", text)):
        raise InputError(f"{name}: this is not a text file, or it is damaged; save it again as UTF-8 text")
    # Joined files keep their byte-order marks, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), assumed


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:_SAMPLE_BYTES:2], raw[1:_SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    """One code page for a mixed file would spell the same name in two ways."""
    text = raw.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid > 2 * invalid


def _code_page(raw: bytes) -> str:
    """Digits and separators are the same in all of these, so only the look of names is at stake."""
    if re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){3}", raw):  # letters in Shift JIS, mostly punctuation elsewhere
        return "cp932"
    run = re.search(rb"[\x80-\xff]{3}", raw)
    if run is None:  # lone accents: too little for statistics, and typical of Western text
        return "cp1252"
    from charset_normalizer import from_bytes

    start = raw.rfind(b"\n", 0, run.start()) + 1
    sample = raw[start : start + _SAMPLE_BYTES].rsplit(b"\n", 1)[0]
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"
