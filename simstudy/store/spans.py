"""Arithmetic on ranges of replication numbers."""

from collections.abc import Iterable


def gaps(wanted: range, held: Iterable[range]) -> list[range]:
    """Return the parts of `wanted` that are in none of `held`, in order."""
    found = []
    position = wanted.start
    for span in sorted(filter(None, held), key=lambda span: span.start):
        found.append(range(position, min(span.start, wanted.stop)))
        position = max(position, span.stop)
    found.append(range(position, wanted.stop))
    return [span for span in found if span]


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def joined(spans: Iterable[range]) -> list[range]:
    """Return the same numbers as the fewest ranges, in order."""
    result: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if result and span.start <= result[-1].stop:
            result[-1] = range(result[-1].start, max(result[-1].stop, span.stop))
        else:
            result.append(span)
    return result
