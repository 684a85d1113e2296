"""Parquet files that end in their own checksum."""

import zlib

import pyarrow as pa
import pyarrow.parquet as pq

_PREFIX = b"simstudy-crc32:"
_BLANK = b"00000000"
UNSEALED = {"seal": _PREFIX + _BLANK}
"""The entry of a footer that `seal` fills in."""


class DamageError(Exception):
    """A file is not as it was written."""


def seal(written: pa.Buffer) -> bytes:
    """Fill in the checksum of a file whose footer has UNSEALED, and return it."""
    content = memoryview(written).cast("B")
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    place = footer + bytes(content[footer:]).rindex(_PREFIX + _BLANK) + len(_PREFIX)
    content[place : place + len(_BLANK)] = digits = b"%08x" % zlib.crc32(content)
    return digits


def seal_in(footer: dict[bytes, bytes]) -> bytes:
    return footer[b"seal"].removeprefix(_PREFIX)


def checked_footer(content: bytes) -> dict[bytes, bytes]:
    """Return a file's footer, after checking every byte of the file."""
    try:
        footer = pq.read_metadata(pa.BufferReader(content)).metadata
        digits = seal_in(footer)
        place = content.rindex(_PREFIX + digits) + len(_PREFIX)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DamageError from error
    view = memoryview(content)
    if b"%08x" % zlib.crc32(view[place + len(digits) :], zlib.crc32(_BLANK, zlib.crc32(view[:place]))) != digits:
        raise DamageError
    return footer
