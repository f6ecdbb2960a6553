"""Read in the caller, and hand the rest to a pool once the time so far repays that."""

import importlib.util
import multiprocessing
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from ..._core.cores import core_count
from ..reading import BatchResult, ReadRequest, read_batch, read_file
from ..sources import BATCH_FILES, BATCHES_PER_WORKER, File, batch_from, in_batches

_BATCH_SECONDS = 0.2  # between two forecasts, and two steps of the progress bar
# What a pool costs: fresh Pythons import astropy, and their rows come through a pipe.
_START_SECONDS = 2.0
_PIPE_BYTES_PER_SECOND = 400e6
_SHARE_THAT_REPAYS = 0.8  # of the caller's time, since the forecast is rough
# After each batch a worker checks the state of `each`. A batch must outweigh that.
_BATCH_TO_CHECK_RATIO = 20


@dataclass
class Pace:
    """Some files, and what it took to read them in the caller."""

    files: int = 0
    cost: int = 0
    seconds: float = 0
    cpu_seconds: float = 0
    result_bytes: int = 0

    def scale_of(self, files: int, cost: int) -> float:
        """How many times as much work some other files are."""
        by_number = files / self.files
        by_cost = (cost + 1) / (self.cost + 1)  # files may be empty
        # Time may go by either, and the lesser one starts no pool in vain.
        return min(by_number, by_cost)


def workers_that_repay(pace: Pace, files_left: int, cost_left: int, cores: int) -> int:
    """How many workers to start for the rest, or 0 if the caller is about as quick."""
    scale = pace.scale_of(files_left, cost_left)
    seconds_here = scale * pace.seconds
    workers = min(cores, files_left, int(seconds_here / _START_SECONDS))
    if workers < 2:
        return 0
    # Reading a large file, or `each`, may keep several cores busy as it is.
    seconds_to_read = scale * max(pace.seconds / workers, pace.cpu_seconds / cores)
    seconds_to_send = scale * pace.result_bytes / _PIPE_BYTES_PER_SECOND
    seconds_in_pool = _START_SECONDS + seconds_to_read + seconds_to_send
    return workers if seconds_in_pool < _SHARE_THAT_REPAYS * seconds_here else 0


def read_locally(
    files: Sequence[File], request: ReadRequest
) -> Generator[BatchResult, None, None]:
    """Yield what comes of each batch, in order. When closed, end any workers."""
    reader = _Reader(files, request)
    yield from reader.read_until_a_pool_repays()
    if reader.files_left and _can_use_pool(files):
        yield from _try_pool(reader)
    while reader.files_left:  # there was no pool, or it has handed the work back
        yield from reader.read_until_a_pool_repays()


class _Reader:
    """Reads batch after batch in this thread, and keeps the place and the time."""

    def __init__(self, files: Sequence[File], request: ReadRequest) -> None:
        self.request = request
        self.cores = core_count()
        self.pace = Pace()
        self._files = files
        self._position = 0
        self.cost_left = sum(file.cost for file in files)

    @property
    def files_left(self) -> int:
        """How many files have yet to be read."""
        return len(self._files) - self._position

    @property
    def workers(self) -> int:
        """How many workers the rest is worth."""
        return workers_that_repay(
            self.pace, self.files_left, self.cost_left, self.cores
        )

    def rest(self) -> Sequence[File]:
        """Return the files that have yet to be read."""
        return self._files[self._position :]

    def advance(self, count: int) -> None:
        """Take the next files as read."""
        passed = self._files[self._position : self._position + count]
        self.cost_left -= sum(file.cost for file in passed)
        self._position += count

    def read_until_a_pool_repays(self) -> Iterator[BatchResult]:
        """Yield batches until the files end or are worth workers, at a fresh pace."""
        self.pace = Pace()
        while self.files_left:
            yield self._read_timed_batch()
            if self.workers > 0:
                return

    def _read_timed_batch(self) -> BatchResult:
        cost_before = self.cost_left
        start = time.perf_counter()
        cpu_start = time.process_time()
        result = read_batch(
            batch_from(self._files, self._position),
            self.request,
            should_stop=lambda: time.perf_counter() - start > _BATCH_SECONDS,
        )
        self.advance(result.file_count)
        self.pace.files += result.file_count
        self.pace.cost += cost_before - self.cost_left
        self.pace.seconds += time.perf_counter() - start
        self.pace.cpu_seconds += time.process_time() - cpu_start
        self.pace.result_bytes += sum(part.nbytes for part in result.parts)
        return result


def _can_use_pool(files: Sequence[File]) -> bool:
    has_loky = importlib.util.find_spec("loky") is not None
    may_have_children = not multiprocessing.current_process().daemon
    return has_loky and may_have_children and not any(f.is_stream for f in files)


def _try_pool(reader: _Reader) -> Iterator[BatchResult]:
    """Have workers read the rest, as far as they give what the caller would."""
    from .job import own_modules_by_value, pack_job, state_of

    start = time.perf_counter()
    with own_modules_by_value():
        state_before = state_of(reader.request)
    check_seconds = time.perf_counter() - start
    batch_seconds = max(_BATCH_SECONDS, _BATCH_TO_CHECK_RATIO * check_seconds)
    scale = reader.pace.scale_of(reader.files_left, reader.cost_left)
    seconds_left = scale * reader.pace.seconds
    if state_before is None or batch_seconds > seconds_left:
        return
    # The first pace included imports. This second one also shows whether `each` counts
    # or draws random numbers, in which case it must see every file in turn.
    yield from reader.read_until_a_pool_repays()
    if not reader.files_left:
        return
    with own_modules_by_value():
        if state_of(reader.request) != state_before:
            return
    job = pack_job(reader.request)
    workers = reader.workers
    if job is not None and workers > 0:
        yield from _read_rest(reader, job, workers, batch_seconds)


def _read_rest(
    reader: _Reader, job: bytes, workers: int, batch_seconds: float
) -> Iterator[BatchResult]:
    """Yield the workers' results, and read here each file that failed there."""
    from .pool import read_in_pool

    files_in_that_time = int(batch_seconds * reader.pace.files / reader.pace.seconds)
    files_in_a_share = reader.files_left // (BATCHES_PER_WORKER * workers)
    most_files = min(files_in_that_time, files_in_a_share, BATCH_FILES)
    batches = in_batches(reader.rest(), workers, most_files)
    replies = read_in_pool(batches, job, workers, reader.cores // workers)
    with closing(replies):
        for reply in replies:
            for warning in reply.shown_warnings:
                warnings.showwarning(*warning)
            for piece in reply.pieces:
                if isinstance(piece, File):
                    piece = read_file(piece, reader.request)
                reader.advance(piece.file_count)
                yield piece
