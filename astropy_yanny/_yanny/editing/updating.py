"""Change only what differs between a file and the tables that it is to hold.

Nothing is written here. Each step lists its changes in an `EditableText`, by offsets in
the old bytes, so the steps don't disturb each other, and any refusal or warning comes
before the file is touched. Only additions at one offset depend on the order of the
steps. That is why new structs come last: new rows at the file's end must precede them.

For one struct, `cells.py` finds what differs, `typedefs.py` amends the declarations,
and `rows.py` the lines.
"""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

from ..._core.names import listing
from ..._core.options import read_options
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.building import RawTable
from ..._core.tables.plain import PlainColumn
from ..grammar.document import Document
from ..mapping.from_table import (
    Declared,
    make_enum,
    note_undeclared,
    undeclared_values,
    with_declared_types,
)
from ..mapping.keywords import Preamble
from ..mapping.to_table import convert_structs
from ..mapping.units import parse_unit
from ..schema import Enum, Member, Struct
from ..writing import header
from ..writing.other_readers import note_missing_hints
from ..writing.rows import format_rows
from . import fitting, typedefs
from .cells import compare
from .comments import RowGroups
from .keywords import update_preamble
from .lines import note_removed
from .recognizing import as_in_file, with_comments_keyword
from .rows import RowEditor
from .text import EditableText


class Changes(NamedTuple):
    """What an update means for the tables that were read from the file before it."""

    structs: list[str]  # that it was given
    has_changed_keyword: bool  # or removed one. No table has a copy of a new one


def update(
    text: EditableText,
    declared: list[Declared],
    preamble: Preamble,
    report: Report,
    *,
    mask_report: Report,
    remove_rows: bool,
) -> Changes:
    """Note in the text what differs, and in the report what to warn of.

    The columns still have their tables' types. `mask_report` has the warnings of masked
    cells that were filled, which are given only if such a cell is written.
    """
    document = text.document
    preamble = as_in_file(with_comments_keyword(preamble, document), document)
    declared = fitting.with_names(declared, document, set.issubset)
    removed = [key for key, value in preamble.keywords.items() if value is None]
    new = fitting.new_structs(declared, document, removed)
    structs = document.structs | {table.struct.name: table.struct for table in new}
    has_changed_keyword = update_preamble(
        text, preamble, structs, report, remove_rows=remove_rows
    )
    updater = _Updater(text, report, remove_rows=remove_rows)
    known = [table for table in declared if table.struct.name in document.structs]
    old_tables = _old_tables(document, known, report.filename)
    for table in known:
        updater.update_struct(table, old_tables[table.struct.name])
    updater.add_structs([with_declared_types(table) for table in new])
    if updater.writes_masked_cells:
        report.absorb(mask_report)
    if text.utf8_among_legacy:
        report.note(
            "new text is written as UTF-8, since the file's cp1252 can't hold it",
            "It reads back here, but other programs need the whole file in UTF-8.",
            text=text.utf8_among_legacy,
        )
    return Changes([table.struct.name for table in declared], has_changed_keyword)


def _old_tables(
    document: Document, tables: list[Declared], filename: str
) -> dict[str, RawTable]:
    """Read the file's own rows of these tables' structs."""
    names = [table.struct.name for table in tables]
    old = convert_structs(document, names, read_options(), Report(filename))
    if old.damage:
        raise old.damage
    return old.tables()


def _is_other_spelling(old: str, new: str) -> bool:
    # The texts come first, since astropy is slow to parse a unit that it doesn't know.
    return old != new and bool(parse_unit(old) == parse_unit(new))


def _with_new_comment(old: Member, new: Member) -> Member | None:
    """The member if its description or unit changes. One that `new` lacks is kept."""
    if not new.unit:
        new = new._replace(unit=old.unit)
    elif old.unit and _is_other_spelling(old.unit, new.unit):
        new = new._replace(unit=old.unit)  # as the file spells it
    description = booleans.without_mark(new.description)
    if not description:
        description = old.description
    elif booleans.is_marked(old.description):  # a member keeps its type
        description = booleans.with_mark(description)
    new = new._replace(description=description)
    ignored = Report("")
    is_same = header.member_comment(new, ignored) == header.member_comment(old, ignored)
    return None if is_same else new


class _Updater:
    """Notes the changes to the structs of one file."""

    def __init__(
        self, text: EditableText, report: Report, *, remove_rows: bool
    ) -> None:
        self._remove_rows = remove_rows
        self.writes_masked_cells = False
        self._text = text
        self._document = text.document
        self._report = report
        self._row_groups = RowGroups(text)
        self._amendments: dict[str, list[str]] = defaultdict(list)  # by struct
        self._new_enums: dict[str, Enum] = {}
        self._new_labels: dict[Enum, dict[str, None]] = defaultdict(dict)

    def update_struct(self, table: Declared, old: RawTable) -> None:
        """Amend a struct's typedef and its rows."""
        struct = self._document.structs[table.struct.name]
        members = {member.name: member for member in table.struct.members}
        by_name = {column.name: column for column in table.columns}
        if missing := [name for name in old.columns if name not in by_name]:
            raise ValueError(
                f"cannot update {struct.name}: the table lacks {listing(missing)}, "
                "whose data would be lost. To drop a column, use overwrite=True."
            )
        described = {}
        for index, member in enumerate(struct.members):
            fitting.check_shape(by_name[member.name], member)
            if changed := _with_new_comment(member, members[member.name]):
                described[index] = changed
                self._amend(struct.name, changed)
        typedefs.set_comments(self._text, struct.name, described, self._report)
        added = self._add_members(table, old)
        columns = [by_name[member.name] for member in struct.members] + added
        if not columns:
            return
        differences = compare(struct, old, columns, self._report)
        if not self._remove_rows:
            lines = self._document.rows[struct.name]
            what = f"rows of {struct.name}"
            note_removed(self._text, lines, differences.origins, what, self._report)
        self._make_room(struct, table, differences.written_cells())
        editor = RowEditor(
            self._text, struct, differences, table.comments, self._report
        )
        editor.apply(self._row_groups)

    def _add_members(self, table: Declared, old: RawTable) -> list[PlainColumn]:
        """Declare the columns that a struct lacks, and return them."""
        name = table.struct.name
        members = [m for m in table.struct.members if m.name not in old.columns]
        columns = [c for c in table.columns if c.name not in old.columns]
        added = Declared(Struct(name, tuple(members)), columns, table.enums)
        added = with_declared_types(added)
        for member in members:
            self._amend(name, member)
        self._define_enums(added)
        typedefs.add_members(self._text, name, members, self._report)
        return added.columns

    def _make_room(
        self, struct: Struct, table: Declared, written: list[PlainColumn]
    ) -> None:
        """Declare the longer strings and the new labels among the cells to write."""
        self._note_masks(written)
        lengths = fitting.needed_lengths(struct.members, written)
        typedefs.raise_lengths(self._text, struct.name, lengths)
        for member, column in zip(struct.members, written, strict=False):
            if enum := self._document.enum_of(member):
                self._extend(enum, column, table.enums.get(member.name))
            elif member.type == "char" and member.name in table.enums:
                reason = "an update does not turn a member of type char into an enum"
                advice = "To change its type, use overwrite=True."
                self._report.note(reason, advice, column=member.name)

    def add_structs(self, tables: list[Declared]) -> None:
        """Add structs at the end, and then the labels that any struct has needed."""
        text = self._text
        document = copy(self._document)
        document.enums = document.enums | self._new_enums
        tables = [self._with_known_enums(table) for table in tables]
        lines, hints = header.typedef_lines(
            tables, document, self._report, self._amendments
        )
        amended = {name: hints.pop(name) for name in hints.keys() & self._amendments}
        typedefs.add_hints(text, amended)
        note_missing_hints(hints, self._report)  # the other structs stay as they are
        text.insert(len(text.data), header.joined(lines))
        for table in tables:
            self._note_masks(table.columns)
            rows = format_rows(
                table.struct.name, table.columns, self._report, table.comments
            )
            text.insert(len(text.data), b"".join(rows))
        for enum, labels in self._new_labels.items():
            typedefs.add_labels(text, enum, list(labels))

    def _note_masks(self, columns: Iterable[PlainColumn]) -> None:
        if any(column.mask is not None and column.mask.any() for column in columns):
            self.writes_masked_cells = True

    def _amend(self, struct: str, member: Member) -> None:
        """Record text that a typedef gains, in which pydl may find a struct's name."""
        self._amendments[struct].append(header.member_line(member, Report("")))

    def _extend(self, enum: Enum, column: PlainColumn, own: Enum | None) -> None:
        """Note the labels of a column, and the values to write, that the enum lacks."""
        declared = dict.fromkeys(own.labels if own else ())
        strays = undeclared_values(column, enum)
        if "" in strays:  # which can't become a label
            note_undeclared(column.name, enum, [""], self._report)
        wanted = [*declared, *filter(None, strays)]
        known = set(enum.labels)
        missing = [label for label in wanted if label not in known]
        new_labels = make_enum(column, enum.name, missing).labels
        self._new_labels[enum].update(dict.fromkeys(new_labels))
        for label in new_labels:
            if label not in declared:
                self._report.note(
                    f"a value that the enum {enum.name} lacks becomes a label of it",
                    'If it is no typo, add it to the column\'s meta["enum"]'
                    '["values"] first, or pass enums=.',
                    column=column.name,
                    text=label,
                )

    def _with_known_enums(self, table: Declared) -> Declared:
        """Let new columns share the file's enums, which may have to be extended."""
        enums = dict(table.enums)
        for column in table.columns:
            own = enums.get(column.name)
            if own and own.name in self._document.enums:
                self._extend(self._document.enums[own.name], column, own)
                del enums[column.name]
        return table._replace(enums=enums)

    def _define_enums(self, table: Declared) -> None:
        """Define the enums of a struct's new columns, above the first typedef."""
        table = self._with_known_enums(table)
        if lines := header.enums_lines([table], self._new_enums, self._report):
            # A comment directly above that typedef stays there.
            first = self._text.top_of_comment(self._document.typedefs[0].lines.start)
            offset = self._text.starts[max(first, self._text.opening_lines)]
            # The blank line that parts them from the rest goes below, not above.
            self._text.insert(offset, header.joined([*lines[1:], ""]))
        for column in table.columns:
            if enum := table.enums.get(column.name):
                self._new_enums[enum.name] = enum
