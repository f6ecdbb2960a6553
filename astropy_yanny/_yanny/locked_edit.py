"""Hold a file's lock from a read to the update that follows it.

The file is read once, and both the tables and the update are made from those bytes. A
writer that takes no lock may change it all the same, so it is compared with them again
when the block ends.
"""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .._core import limits
from .._core.errors import FormatError
from .._core.files.identity import leads_to
from .._core.options import ReadOptions
from .._core.report import Report
from .._core.targets.appending.shared_file import changed_meanwhile
from .._core.targets.base import Target
from .._core.targets.opening import open_target
from . import reader, writer
from .editing.text import EditableText
from .mapping.from_table import Enums
from .structs import Structs


@contextmanager
def locked_edit(
    path: str | os.PathLike[str],
    options: ReadOptions,
    enums: Enums | None,
    keyword_comments: Mapping[str, str] | None,
) -> Iterator[Structs]:
    """Yield a file's structs, and then update the file with them."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"edit() needs the path of a file, not {type(path)}")
    with open_target(path, "update") as output:
        real_path = os.path.realpath(output.name)  # the block may change directory
        content = output.old_file().read()
        snapshot = io.BytesIO(content)
        snapshot.name = output.name
        try:
            structs = reader.structs_of(snapshot, options, limits.EDITED_WIDTH)
        except FormatError:  # which a row that is half written may have caused
            _check_unchanged(output, real_path, content)
            raise
        names = list(structs)
        yield structs
        _check_unchanged(output, real_path, content)
        report = Report(output.name)
        _note_deletions(structs, names, report)
        text = EditableText(output, options["encoding"], content)
        writer.plan_update(
            structs,
            text,
            report,
            keywords=None,
            keyword_comments=keyword_comments,
            enums=enums,
            remove_rows=True,
        )
        report.flush()
        if text.is_changed:
            output.write(text.chunks())


def _check_unchanged(output: Target, path: str, content: bytes) -> None:
    """Compare the bytes, since an edit may keep a file's size and time."""
    file = output.old_file()
    if not leads_to(path, file.fileno()) or file.read() != content:
        raise changed_meanwhile(output.name)


def _note_deletions(structs: Structs, names: list[str], report: Report) -> None:
    """Warn of the structs of these names that the block has deleted."""
    for name in names:
        if name not in structs:
            report.note(
                f"the struct {name} stays in the file, though it was deleted",
                "An update can remove its rows. To drop it, use overwrite=True.",
            )
