"""Hears every warning of a call, however often that line has warned before."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simstudy.usercode.failures import describe

Filter = tuple[Any, ...]
"""The arguments of `warnings.filterwarnings`."""
_NOT_ABOUT_THE_DATA = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_MOST_WARNINGS = 5


def raising_filters() -> list[Filter]:
    """The filters that turn warnings into exceptions, with those that go before them: a function may rely on these."""
    filters: list[Filter] = [
        (action, getattr(text, "pattern", text or ""), category, getattr(module, "pattern", module or ""), line)
        for action, text, category, module, line in warnings.filters
    ]
    while filters and filters[-1][0] != "error":
        filters.pop()
    return filters


def put_first(filters: list[Filter]) -> None:
    for each in reversed(filters):
        warnings.filterwarnings(*each)


class WarningLog:
    def __init__(self) -> None:
        self.texts: list[str] = []
        self._raising = [(action if action == "error" else "always", *rest) for action, *rest in raising_filters()]
        self._filters: list[Any] = []

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.showwarning = self._hear
            yield

    def clear(self) -> None:
        """Before each call. The filters that the last one set must not silence this one."""
        self.texts = []
        if warnings.filters != self._filters or not self._filters:
            warnings.resetwarnings()
            warnings.simplefilter("always")
            put_first(self._raising)
            self._filters = list(warnings.filters)

    def _hear(self, message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if len(self.texts) < _MOST_WARNINGS and not issubclass(category, _NOT_ABOUT_THE_DATA):
            text = " ".join(describe(message if isinstance(message, Warning) else category(message)).split())
            if text not in self.texts:
                self.texts.append(text)
