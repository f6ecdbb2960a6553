"""How a struct's rows stand in columns, so that new values and rows can do the same.

This decides only white space, so a wrong guess can't change a value. Whether a column
is aligned to the right is judged from the struct's first rows.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple, TypeAlias

from ..._core import strings
from ..._kernel.fields import Array
from ..grammar.rows import RowSplitter
from .text import EditableText

_SAMPLE_ROWS = 20  # enough to show values of several lengths

# A column's index, and which word of its cell is meant: 0 for the cell's start, and
# from 1 on an array's elements and then its closing brace.
WordKey: TypeAlias = tuple[int, int]
_NAME: WordKey = (-1, 0)


class _Word(NamedTuple):
    """A word of a row, and the white space before it."""

    gap: bytes
    text: bytes
    start: int  # in characters
    end: int


def _words(line: bytes, splitter: RowSplitter) -> dict[WordKey, _Word]:
    words = {}
    offset = 0
    width = 0
    for index, place in enumerate(splitter.places(line), -1):
        first, last = place.span
        spans = [place.span]
        if place.elements:
            spans = [(first, first + 1), *place.elements, (last - 1, last)]
        for number, (start, end) in enumerate(spans):
            text = line[start:end]
            word_start = width + start - offset
            width = word_start + len(strings.decode(text))
            words[index, number] = _Word(line[offset:start], text, word_start, width)
            offset = end
    return words


class Layout:
    """The layout of the rows that are on the lines of these indices."""

    def __init__(self, text: EditableText, lines: Array, splitter: RowSplitter) -> None:
        self._text = text
        self._lines = lines
        self._splitter = splitter

    def _row(self, origin: int) -> dict[WordKey, _Word]:
        """The words of an old row. Of one that is continued, only its name counts."""
        line = self._text.line(self._lines[origin])
        words = _words(self._text.blanked(line), self._splitter)
        is_continued = len(line.strip().splitlines()) > 1
        return {_NAME: words[_NAME]} if is_continued else words

    @cached_property
    def _sample(self) -> list[dict[WordKey, _Word]]:
        return list(map(self._row, range(min(len(self._lines), _SAMPLE_ROWS))))

    @cached_property
    def right_aligned(self) -> set[WordKey]:
        """The words that end at fewer offsets than they start at."""
        starts = defaultdict(set)
        ends = defaultdict(set)
        for row in self._sample:
            for key, word in row.items():
                starts[key].add(word.start)
                ends[key].add(word.end)
        return {key for key in starts if len(ends[key]) < len(starts[key])}

    def like(
        self, origin: int, lines: list[bytes], splitter: RowSplitter
    ) -> list[bytes]:
        """Give new lines, which `splitter` splits, the layout of an old row."""
        model = self._row(origin)
        name = model[_NAME].gap + model[_NAME].text
        name = strings.decode(name).encode()  # from the file's own encoding
        is_in_columns = any(map(_has_wide_gap, [model, *self._sample]))
        if not is_in_columns and _is_plain(model):  # which saves splitting each line
            if lines[0].startswith(name + b" "):
                return lines
            return [b"%s %s" % (name, line.partition(b" ")[2]) for line in lines]
        comment_start = self._comment_start(origin) if is_in_columns else 0
        laid_out = []
        for line in lines:
            cells = name + self._cells_like(
                model, _words(line, splitter), is_in_columns
            )
            if comment := splitter.comment(line):
                gap = max(comment_start - len(strings.decode(cells)), 1)
                cells += b" " * gap + b"# " + comment
            laid_out.append(cells + b"\n")
        return laid_out

    def _comment_start(self, origin: int) -> int:
        """How many characters stand before an old row's comment. 0 if it has none."""
        line = self._text.joined_line(self._lines[origin])
        start = self._splitter.comment_start(line)
        return len(strings.decode(line[: max(start, 0)]))

    def _cells_like(
        self,
        model: dict[WordKey, _Word],
        words: dict[WordKey, _Word],
        is_in_columns: bool,
    ) -> bytes:
        parts = []
        width = model[_NAME].end
        for key, word in words.items():
            if key == _NAME:
                continue
            old = model.get(key, word)
            gap = old.gap or word.gap
            length = word.end - word.start
            if is_in_columns and key in model and b"\t" not in gap:
                least = min(len(gap), 1)
                if key in self.right_aligned:
                    gap = b" " * max(old.end - length - width, len(word.gap))
                elif gap:
                    gap = b" " * max(old.start - width, least)
            parts += [gap, word.text]
            width += len(gap) + length
        return b"".join(parts)


def _has_wide_gap(row: dict[WordKey, _Word]) -> bool:
    return any(b"  " in word.gap for key, word in row.items() if key != _NAME)


def _is_plain(row: dict[WordKey, _Word]) -> bool:
    """Whether a row has the single spaces that new lines have."""
    line = b"".join(word.gap + word.text for word in row.values()).lstrip()
    return not any(odd in line for odd in (b"\t", b"{ ", b" }"))
