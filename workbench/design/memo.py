"""Keeps what has been worked out about one survey, so that later fits need not work it out again."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

MOST_KEPT = 16
"""A loop over many models or domains must not fill the memory, so the answer that was used longest ago is dropped."""

T = TypeVar("T")


class Memo:
    """The answers about one survey. They are freed with the survey, and are not pickled."""

    def __init__(self) -> None:
        self.token = object()
        """Stands for this survey in the key of another survey's answer, without keeping this one alive."""
        self._answers: OrderedDict[Hashable, Any] = OrderedDict()

    def once(self, key: Hashable, find: Callable[[], T]) -> T:
        """What `find` gives. The key must hold all that the answer depends on, other than the survey itself."""
        # Each step is atomic, so threads may share a survey. At worst two of them find the same answer.
        answer = self._answers.pop(key, self)
        if answer is self:
            answer = find()
        self._answers[key] = answer
        if len(self._answers) > MOST_KEPT:
            self._answers.popitem(last=False)
        return answer

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
