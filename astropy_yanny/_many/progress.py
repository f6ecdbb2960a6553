"""Show how many files are done."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any, TypeAlias

from astropy.utils.console import ProgressBar

Progress: TypeAlias = bool | Callable[[int, int], object] | None

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


def _bar_output() -> Any:
    """The bar is silent unless its file is a terminal, so a notebook poses as one."""
    out = sys.stdout
    if type(out).__module__.startswith("ipykernel."):
        return SimpleNamespace(write=out.write, flush=out.flush, isatty=lambda: True)
    return out


@contextmanager
def progress_counter(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    """Yield the function to call when some more files are done."""
    stack = ExitStack()  # which closes the bar, if one is opened
    done = 0
    bar = None
    quiet_until = time.monotonic() + (0 if progress is True else _QUIET_SECONDS)

    def advance(count: int) -> None:
        nonlocal done, bar, quiet_until
        done += count
        if callable(progress):
            progress(done, total)
        elif progress is not False and time.monotonic() >= quiet_until:
            if bar is None:
                bar = stack.enter_context(ProgressBar(total, file=_bar_output()))
            bar.update(done)
            quiet_until = time.monotonic() + _REDRAW_SECONDS

    with stack:
        yield advance
