"""Every state that an addition passes through is one that a reader may see."""

import errno
import io
import os

import pytest

from astropy_yanny._core.files import append_marks
from astropy_yanny._core.targets.appending import adding

PAGE = 4096
ROOMS = [1, 4, 63, 64, 67, 68, 69, 130, PAGE]  # that are left in the file's last page
SIZES = [1, 4, 63, 64, 68, 69, 127, 128, 132, 200, PAGE, PAGE + 70, 3 * PAGE + 1]
THEIRS = b"a row of another writer\n"


class Watched(io.FileIO):
    """Calls `between` before each change, and notes what a kill could leave."""

    def __init__(self, path, between=lambda: None):
        super().__init__(path, "r+b")
        self.between = between
        self.states = []

    def write(self, data):
        self.between()
        before = self.name.read_bytes()
        count = super().write(data)
        after, end = self.name.read_bytes(), self.tell()
        for edge in range(PAGE, end, PAGE):
            if edge > end - count:
                self.states.append(after[:edge] + before[edge:])
        self.states.append(after)
        return count

    def truncate(self, size):
        self.between()
        super().truncate(size)
        self.states.append(self.name.read_bytes())


@pytest.fixture(params=["claimed", "large"])
def cases(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(adding, "_MOST_CLAIMED_BYTES", 0)
    digits = b"123456789" * PAGE
    return [
        (tmp_path / "file", b"o" * (PAGE - room), digits[:size])
        for room in ROOMS
        for size in SIZES
    ]


def add(file, new):
    with file:
        adding.add(file, io.BytesIO(new))


def test_each_state_reads_as_the_old_or_the_new(cases):
    for path, old, new in cases:
        path.write_bytes(old)
        add(file := Watched(path), new)
        assert file.states.pop() == old + new
        for state in file.states:
            assert append_marks.committed_size(io.BytesIO(state)) == (len(old), True)
            assert state.startswith(old)
            buried = append_marks.buried_append(io.BytesIO(state + THEIRS * 3))
            assert buried == (len(old), len(state))


def test_an_error_at_each_step_is_rolled_back(cases):
    def fail_once():
        nonlocal steps_left
        steps_left -= 1
        if steps_left == -1:
            raise KeyboardInterrupt

    for path, old, new in cases:
        for steps in range(99):
            steps_left = steps
            path.write_bytes(old)
            try:
                add(Watched(path, fail_once), new)
                break
            except KeyboardInterrupt:
                assert path.read_bytes() == old
        assert path.read_bytes() == old + new


@pytest.mark.skipif(os.name != "posix", reason="needs O_APPEND")
def test_another_writer_before_each_write(cases):
    def write_once():
        nonlocal steps_left
        steps_left -= 1
        if steps_left == -1:
            with open(path, "ab") as other:
                other.write(THEIRS)

    for path, old, new in cases:
        room = -len(old) % PAGE or PAGE
        is_past_end = len(new) > room and (room < 68 or not adding._MOST_CLAIMED_BYTES)
        # The stated windows are left out: before a mark past the end, and before a cut.
        for step in range(1 if is_past_end else 0, 4):
            steps_left = step
            path.write_bytes(old)
            file = Watched(path, write_once)
            file.truncate = super(Watched, file).truncate
            add(file, new)
            if steps_left < 0:
                expected = old + new + THEIRS if step else old + THEIRS + new
                assert path.read_bytes() == expected
            else:  # the addition took fewer steps
                assert (step > 0, path.read_bytes()) == (True, old + new)


def test_a_disk_that_takes_only_a_part(cases):
    class Full(io.FileIO):
        def write(self, data):
            return super().write(data[:-1])

    for path, old, new in cases:
        path.write_bytes(old)
        with pytest.raises(OSError, match="disk is full") as caught:
            add(Full(path, "r+b"), new)
        assert (caught.value.errno, path.read_bytes()) == (errno.ENOSPC, old)
    assert os.listdir(path.parent) == [path.name]
