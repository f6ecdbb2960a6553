"""Spread work that releases the GIL over this machine's cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from .cores import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # beyond this, memory traffic sets the pace
_limit: ContextVar[int] = ContextVar("limit", default=_MOST_THREADS)


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Limit this thread's own helpers, where other workers have the other cores."""
    token = _limit.set(min(threads, _MOST_THREADS))
    try:
        yield
    finally:
        _limit.reset(token)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool
) -> Iterator[Result]:
    """Like `map`, in threads that run only a little ahead of the consumer.

    The items are made in the caller's thread, while the others work. An error in that
    comes after the results before it, as it would with `map`.
    """
    items = iter(items)
    if not threaded:
        yield from map(function, items)
        return
    first_two: list[Item] = []
    try:
        first_two.extend(islice(items, 2))
    except Exception:
        yield from map(function, first_two)
        raise
    has_several = len(first_two) == 2
    count = min(core_count(), _limit.get()) if has_several else 1
    # Only an iterator may hold the list, so that those two are freed like the others.
    items = chain(iter(first_two), items)
    del first_two
    if count > 1:
        yield from _in_threads(function, items, count)
    else:
        yield from map(function, items)


def _in_threads(
    function: Callable[[Item], Result], items: Iterator[Item], count: int
) -> Iterator[Result]:
    running: deque[Callable[[], Result]] = deque()  # each call waits for one result
    # A pool for each call leaves no thread behind to trouble a later fork.
    pool = ThreadPoolExecutor(count)
    try:
        while True:
            try:
                item = next(items)
            except Exception as error:  # the results so far come first, either way
                while running:
                    yield running.popleft()()
                pool.shutdown()
                if isinstance(error, StopIteration):
                    return
                raise
            try:
                running.append(pool.submit(function, item).result)
            except RuntimeError:  # no thread can start: at exit, or under a cap
                running.append(partial(function, item))
            if len(running) > 2 * count:
                yield running.popleft()()
    finally:
        # The garbage collector may run this anywhere, where a wait could deadlock.
        pool.shutdown(wait=False, cancel_futures=True)
