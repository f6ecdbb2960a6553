"""How many cores this process may keep busy."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

CAP_VARIABLE = "ASTROPY_YANNY_MAX_WORKERS"


def core_count() -> int:
    """The least of the visible cores, a container's quota and the user's cap."""
    cap = os.environ.get(CAP_VARIABLE, "").strip()
    if cap and not (cap.isascii() and cap.isdigit() and int(cap)):
        raise ValueError(f"{CAP_VARIABLE} must be a whole number from 1, not {cap!r}")
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    else:
        visible = os.cpu_count() or 1
    return min(visible, int(cap or visible), quota() or visible)


@cache
def quota(root: Path = Path("/")) -> int | None:
    """The cores' worth of time that Linux's control groups allow, if they limit it."""
    groups = ["/"]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups += [group] * (not controllers or "cpu" in controllers.split(","))
    quotas = []
    # A limit on any group above this one binds it too.
    for path in {p for g in map(PurePosixPath, groups) for p in (g, *g.parents)}:
        version_2 = [root / f"sys/fs/cgroup{path}/cpu.max"]
        version_1 = [
            root / f"sys/fs/cgroup/cpu{path}/cpu.cfs_{n}_us"
            for n in ("quota", "period")
        ]
        for files in (version_2, version_1):
            with suppress(OSError, ValueError, ZeroDivisionError):
                time, period = " ".join(file.read_text() for file in files).split()
                quotas.append(math.ceil(int(time) / int(period)))
    return min((cores for cores in quotas if cores > 0), default=None)
