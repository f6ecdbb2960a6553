"""How many cores this process may keep busy."""

import math
import os
from contextlib import suppress
from pathlib import Path, PurePosixPath

CAP_VARIABLE = "ASTROPY_YANNY_MAX_WORKERS"


def core_count() -> int:
    """The least of the visible cores, a container's quota and the user's cap."""
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    else:
        visible = os.cpu_count() or 1
    return capped(min(visible, quota() or visible))


def capped(count: int) -> int:
    """Lower a number of processes or threads to the user's cap, if there is one."""
    text = os.environ.get(CAP_VARIABLE, "").strip()
    if not text:
        return count
    if not (text.isascii() and text.isdigit()) or int(text) < 1:
        raise ValueError(f"{CAP_VARIABLE} must be a whole number from 1, not {text!r}")
    return min(count, int(text))


def quota(root: Path = Path("/")) -> int | None:
    """The cores' worth of time that Linux's control groups allow, if they limit it."""
    quotas = []
    for group in _control_groups(root):
        version_2 = [root / f"sys/fs/cgroup{group}/cpu.max"]
        version_1 = [
            root / f"sys/fs/cgroup/cpu{group}/cpu.cfs_quota_us",
            root / f"sys/fs/cgroup/cpu{group}/cpu.cfs_period_us",
        ]
        for files in (version_2, version_1):
            # Without a limit, the time is "max" or -1.
            with suppress(OSError, ValueError, ZeroDivisionError):
                text = " ".join(file.read_text("utf-8") for file in files)
                time, period = text.split()
                quotas.append(math.ceil(int(time) / int(period)))
    return min((cores for cores in quotas if cores > 0), default=None)


def _control_groups(root: Path) -> set[PurePosixPath]:
    """The CPU groups of this process, and those above them, which bind it too."""
    groups = {PurePosixPath("/")}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            is_version_2 = controllers == ""
            if is_version_2 or "cpu" in controllers.split(","):
                group = PurePosixPath(name)
                groups.update([group, *group.parents])
    return groups
