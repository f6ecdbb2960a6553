"""Show how many files are done."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any, TypeAlias

from astropy.utils.console import ProgressBar

Progress: TypeAlias = bool | Callable[[int, int], object] | None

_QUIET_SECONDS = 0.5


def _bar_output() -> Any:
    """The bar is silent unless its file is a terminal, so a notebook poses as one."""
    out = sys.stdout
    if type(out).__module__.startswith("ipykernel."):
        return SimpleNamespace(write=out.write, flush=out.flush, isatty=lambda: True)
    return out


def progress_counter(
    progress: Progress, total: int, stack: ExitStack
) -> Callable[[int], None]:
    """Return the function to call when some more files are done."""
    done, bar = 0, None
    due = time.monotonic() + (0 if progress else _QUIET_SECONDS)

    def advance(count: int) -> None:
        nonlocal done, bar
        done += count
        if callable(progress):
            progress(done, total)
        elif progress is not False and time.monotonic() >= due:
            if bar is None:
                bar = stack.enter_context(ProgressBar(total, file=_bar_output()))
            bar.update(done)

    return advance
