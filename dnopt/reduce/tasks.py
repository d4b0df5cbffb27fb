"""How the pipeline hands out independent pieces of work."""

import functools
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Tasks(Protocol):
    def map(self, stage: str, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """One task per item; the results come back in the items' order."""

    def combine(
        self,
        stage: str,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        """Like `map`, but neighbouring results are merged in a tree where they were computed."""


class SerialTasks:
    """Runs every task at once, in this thread."""

    def map(self, stage: str, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return [function(item) for item in items]

    def combine(
        self,
        stage: str,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        return functools.reduce(merge, map(function, items))


def run_one(tasks: Tasks, stage: str, function: Callable[[], Result]) -> Result:
    return tasks.map(stage, functools.partial(_call, function), [None])[0]


def _call(function: Callable[[], Result], _: None) -> Result:
    return function()


def spans(start: int, stop: int, length: int) -> list[slice]:
    return [slice(first, min(first + length, stop)) for first in range(start, stop, length)]
