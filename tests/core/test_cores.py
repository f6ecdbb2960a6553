"""How many cores are kept busy."""

import os

import pytest
from helpers import read_yanny, yanny

from astropy_yanny._core import cores


def test_the_least_limit_counts(monkeypatch):
    monkeypatch.delenv("ASTROPY_YANNY_MAX_WORKERS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: None)
    assert cores.core_count() == 128
    monkeypatch.setattr(cores, "quota", lambda: 6)
    assert cores.core_count() == 6
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "3")
    assert cores.core_count() == 3
    for bad in ("none", "0"):
        monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", bad)
        with pytest.raises(ValueError, match="MAX_WORKERS must be"):
            cores.core_count()


def test_the_cap_binds_threads_too(monkeypatch):
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "1")
    monkeypatch.delattr("threading.Thread")
    assert len(read_yanny(yanny("int n;", *["1234567"] * 500_000))) == 500_000


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota(saved, tmp_path, files, expected):
    saved("0::/a/b\n", "proc/self/cgroup")
    for name, text in files.items():
        saved(text, f"sys/fs/cgroup/{name}")
    assert cores.quota(tmp_path) == expected
