"""Spread work that releases the GIL over this machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # beyond this, memory traffic sets the pace


def core_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Result], items: Sequence[Item], *, threaded: bool
) -> Iterator[Result]:
    """Like `map`, in threads that run only a little ahead of the consumer."""
    count = min(core_count(), len(items), _MOST_THREADS) if threaded else 1
    if count < 2:
        yield from map(function, items)
        return
    # A pool for each call leaves no thread behind to trouble a later fork.
    with ThreadPoolExecutor(count) as pool:
        running: deque[Future[Result]] = deque()
        for index, item in enumerate(items):
            try:
                running.append(pool.submit(function, item))
            except RuntimeError:  # no thread can start: at exit, or under a cap
                yield from (future.result() for future in running)
                yield from map(function, items[index:])
                return
            if len(running) > 2 * count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
