"""Small files travel to a worker in batches, and come back as few arrays."""

import os
from collections.abc import Callable, Sequence

from ..._core import limits
from ..._core.files.signatures import compression_for
from ..one_file import Outcome, read_file
from ..request import ReadRequest
from ..sources import File
from ..stacking.rows import Stack

_MOST_FILES = 64  # in a batch, so that progress shows
_MOST_BYTES = 16 * limits.MIB  # in a batch, which a worker holds at once
_BATCHES_PER_WORKER = 4  # at least, of the files that are left
_COMPRESSION_RATIO = 10  # a rough one; it only sizes the batches
_UNSEEN_SIZE = 2 * limits.MIB  # for a URL, or a file that only the workers can reach


def in_batches(files: Sequence[File], workers: int) -> list[list[File]]:
    """Group the files. The batches shrink, so that the workers finish together."""
    batches: list[list[File]] = []
    files_to_spare = 0  # in the last batch
    bytes_to_spare = 0
    for position, file in enumerate(files):
        size = _plain_size(file)
        if files_to_spare < 1 or bytes_to_spare < size:
            batches.append([])
            share = (len(files) - position) // (_BATCHES_PER_WORKER * workers)
            files_to_spare = min(share, _MOST_FILES)
            bytes_to_spare = _MOST_BYTES
        batches[-1].append(file)
        files_to_spare -= 1
        bytes_to_spare -= size
    return batches


def _plain_size(file: File) -> int:
    """About how many bytes the file has once it is decompressed."""
    try:
        size = os.path.getsize(file.path)
    except (OSError, ValueError):
        return _UNSEEN_SIZE
    return size * _COMPRESSION_RATIO if compression_for(file.name) else size


def read_batch(
    files: Sequence[File], request: ReadRequest, should_stop: Callable[[], bool]
) -> Outcome:
    """Read files in turn, up to one that gives an error, or until `should_stop`."""
    whole = Outcome(file_count=0)
    stack = Stack()
    for file in files:
        outcome = read_file(file, request)
        whole.file_count += 1
        stack.extend(outcome.parts)
        whole.warnings += outcome.warnings
        whole.skipped |= outcome.skipped
        whole.available_names |= outcome.available_names
        whole.available_parameters |= outcome.available_parameters
        whole.error = outcome.error
        if outcome.error is not None or should_stop():
            break
    if not request.stacks_pages:
        stack.compact(most_loose=1)
    whole.parts = stack.parts
    return whole
