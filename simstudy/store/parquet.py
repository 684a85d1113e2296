"""Lays out an uncompressed Parquet file of one row group. The names and field numbers are those of parquet.thrift.

Arrow's writer looks at every value, even in a column that is constant or null. That took longer than drawing the data.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = bytes | NDArray

_MAGIC = b"PAR1"
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2


class Type(IntEnum):
    BOOLEAN = 0
    INT64 = 2
    DOUBLE = 5
    STRING = 6


class Encoding(IntEnum):
    PLAIN = 0
    RLE = 3
    DELTA_BINARY_PACKED = 5
    RLE_DICTIONARY = 8


class Page(NamedTuple):
    entries: int
    """Its rows, null or not; or the values of a dictionary."""
    encoding: Encoding
    content: Sequence[Bytes]


class Column(NamedTuple):
    type: Type
    optional: bool
    """Each page's content must then begin with `levels`."""
    pages: Sequence[Page]
    dictionary: Page | None = None


def plain(values: NDArray) -> NDArray[np.uint8]:
    if values.dtype == np.bool_:
        return np.packbits(values, bitorder="little")
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8)


def plain_strings(texts: Iterable[bytes]) -> bytes:
    return b"".join(len(text).to_bytes(4, "little") + text for text in texts)


def levels(given: NDArray[np.bool_] | bool, rows: int) -> bytes:
    """Which rows are not null."""
    content = _run(given, rows, 1) if isinstance(given, bool) else _packed(given)
    return len(content).to_bytes(4, "little") + content


def code_runs(codes: Sequence[int], lengths: Sequence[int]) -> bytes:
    """Places in a dictionary, each repeated so many times."""
    size = _code_size(max(codes))
    return bytes([8 * size]) + b"".join(_run(code, length, size) for code, length in zip(codes, lengths, strict=True))


def code_list(codes: NDArray[np.integer]) -> bytes:
    """Places in a dictionary, one by one."""
    size = _code_size(int(codes.max()))
    return bytes([8 * size]) + _packed(codes.astype(f"u{size}"))


def counting(start: int, rows: int) -> Page:
    """start, start + 1 and so on: blocks of 128 differences, whose least is 1, in 4 miniblocks that need no bits."""
    head = _varint(128) + _varint(4) + _varint(rows) + _varint(2 * start)
    return Page(rows, Encoding.DELTA_BINARY_PACKED, [head + b"\2\0\0\0\0" * ((rows + 126) // 128)])


def lay_out(columns: Mapping[str, Column], rows: int, footer: Mapping[str, bytes]) -> NDArray[np.uint8]:
    content: list[Bytes] = [_MAGIC]
    schema: list[dict[int, Any]] = [{4: b"schema", 5: len(columns)}]
    chunks, end = [], len(_MAGIC)
    for name, column in columns.items():
        is_text = {6: 0, 10: {1: {}}} if column.type == Type.STRING else {}
        schema.append({1: column.type, 3: int(column.optional), 4: name.encode(), **is_text})
        dictionary = _with_header(column.dictionary, _DICTIONARY_PAGE) if column.dictionary else []
        data = [each for page in column.pages for each in _with_header(page, _DATA_PAGE)]
        start, data_start = end, end + _size(dictionary)
        end = data_start + _size(data)
        content += dictionary + data
        encodings = sorted({Encoding.PLAIN, Encoding.RLE, *(page.encoding for page in column.pages)})
        facts = {1: column.type, 2: encodings, 3: [name.encode()], 4: 0, 5: _Long(rows)}
        facts |= {6: _Long(end - start), 7: _Long(end - start), 9: _Long(data_start)}
        chunks.append({2: _Long(0), 3: facts | ({11: _Long(start)} if dictionary else {})})
    groups = [{1: chunks, 2: _Long(end - len(_MAGIC)), 3: _Long(rows)}] if rows else []
    pairs = [{1: key.encode(), 2: value} for key, value in footer.items()]
    _, metadata = _thrift({1: 2, 2: schema, 3: _Long(rows), 4: groups, 5: pairs, 6: b"simstudy version 1"})
    content += [metadata, len(metadata).to_bytes(4, "little"), _MAGIC]
    return np.concatenate([np.frombuffer(each, np.uint8) for each in content])


def _with_header(page: Page, kind: int) -> list[Bytes]:
    size, own = _size(page.content), {1: page.entries, 2: page.encoding}
    details = {7: own} if kind == _DICTIONARY_PAGE else {5: own | {3: Encoding.RLE, 4: Encoding.RLE}}
    return [_thrift({1: kind, 2: size, 3: size, **details})[1], *page.content]


def _size(content: Iterable[Bytes]) -> int:
    return sum(map(len, content))


def _code_size(greatest: int) -> int:
    return 1 if greatest < 1 << 8 else 2 if greatest < 1 << 16 else 4


def _run(value: int, length: int, size: int) -> bytes:
    return _varint(length << 1) + value.to_bytes(size, "little")


def _packed(values: NDArray) -> bytes:
    """Values of one bit or of whole bytes, in groups of eight."""
    padded = np.concatenate([values, np.zeros(-len(values) % 8, values.dtype)])
    return _varint(len(padded) // 8 << 1 | 1) + plain(padded).tobytes()


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    return bytes([*digits, number])


class _Long(int):
    """An i64. Any other integer is an i32."""


def _thrift(value: Any) -> tuple[int, bytes]:
    """The type and the bytes, in Thrift's compact protocol. A dict is a struct, and no number is negative."""
    if isinstance(value, int):
        return 6 if isinstance(value, _Long) else 5, _varint(2 * value)
    if isinstance(value, bytes):
        return 8, _varint(len(value)) + value
    if isinstance(value, list):
        items = [_thrift(item) for item in value]
        kind = items[0][0] if items else 12
        head = bytes([len(items) << 4 | kind]) if len(items) < 15 else bytes([0xF0 | kind]) + _varint(len(items))
        return 9, head + b"".join(content for _, content in items)
    fields, last = [], 0
    for number, field in value.items():
        kind, content = _thrift(field)
        fields.append(bytes([(number - last) << 4 | kind]) + content)
        last = number
    return 12, b"".join(fields) + b"\0"
