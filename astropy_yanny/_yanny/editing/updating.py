"""Change only what differs between a file and the tables that it is to hold."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy

from ..._core import strings
from ..._core.options import ReadOptions, listing
from ..._core.report import Report
from ..._core.tables.building import RawTable
from ..._core.tables.plain import PlainColumn, cast_column
from ..._core.targets.base import Target
from ..._kernel.fields import STRING
from ..grammar.document import Document
from ..mapping.from_table import Declared, make_enum
from ..mapping.keywords import Preamble
from ..mapping.to_table import convert_structs
from ..mapping.units import parse_unit
from ..schema import Enum, Member
from ..writing import header
from ..writing.other_readers import note_missing_hints
from ..writing.rows import format_rows
from . import fitting, typedefs
from .keywords import update_preamble
from .rows import RowEditor
from .text import EditableText


def update(
    output: Target,
    declared: list[Declared],
    preamble: Preamble,
    encoding: str | None,
    report: Report,
    of_masks: Report,
) -> None:
    """Write the file anew if anything differs. `of_masks` tells of filled cells."""
    text = EditableText(output, encoding)
    document = text.document
    declared = fitting.with_names(declared, document, set.issubset)
    removed = [key for key, value in preamble.keywords.items() if value is None]
    new = fitting.new_structs(declared, document, removed)
    names = {*document.structs, *(table.struct.name for table in new)}
    update_preamble(text, preamble, names, report)
    updater = _Updater(text, report)
    known = [table for table in declared if table.struct.name in document.structs]
    for table, old in zip(
        known, _old_tables(document, known, output.name), strict=True
    ):
        updater.update_struct(table, old)
    updater.add_structs(new)
    if updater.writes_masked_cells:
        report.absorb(of_masks)
    if text.utf8_among_legacy:
        report.note(
            "new text is written as UTF-8, since the file's cp1252 can't hold it",
            "It reads back here, but other programs need the whole file in UTF-8.",
            text=text.utf8_among_legacy,
        )
    report.flush()
    if text.is_changed:
        output.write(text.chunks())


def _old_tables(
    document: Document, tables: list[Declared], name: str
) -> Iterable[RawTable]:
    names = [table.struct.name for table in tables]
    old = convert_structs(document, names, ReadOptions(), Report(name))
    if old.damage:
        raise old.damage
    return old.tables().values()


class _Updater:
    """Notes the changes to the structs of one file."""

    def __init__(self, text: EditableText, report: Report) -> None:
        self.writes_masked_cells = False
        self._text = text
        self._document = text.document
        self._report = report
        self._amendments: dict[str, str] = defaultdict(str)  # text, by struct
        self._new_enums: dict[str, Enum] = {}
        self._new_labels: dict[Enum, dict[str, None]] = defaultdict(dict)

    def update_struct(self, table: Declared, old: RawTable) -> None:
        """Amend a struct's typedef and its rows."""
        text, struct = self._text, self._document.structs[table.struct.name]
        members = {member.name: member for member in table.struct.members}
        by_name = {column.name: column for column in table.columns}
        if missing := [name for name in old.columns if name not in by_name]:
            raise ValueError(
                f"cannot update {struct.name}: the table lacks {listing(missing)}, "
                "whose data would be lost. To drop a column, use overwrite=True."
            )
        for index, member in enumerate(struct.members):
            column, raw = by_name[member.name], old.columns[member.name]
            fitting.check_shape(column, member)
            # The file's own values may have widened the declared type.
            dtype = STRING if raw.is_text else raw.data.dtype
            column.data = cast_column(column, dtype, member.type)
            self._update_comment(struct.name, index, member, members[member.name])
        added = [column for column in table.columns if column.name not in old.columns]
        for column in added:
            self._amend(struct.name, members[column.name])
        self._define_enums(table._replace(columns=added))
        typedefs.add_members(
            text, struct.name, [members[c.name] for c in added], self._report
        )
        if not (columns := [*map(by_name.__getitem__, old.columns), *added]):
            return
        editor = RowEditor(text, struct, list(old.columns.values()), columns)
        written = editor.cells_to_write()
        self._note_masks(written)
        typedefs.raise_lengths(
            text, struct.name, fitting.needed_lengths(struct.members, written)
        )
        for member, column in zip(struct.members, written, strict=False):
            if enum := self._document.enum_of(member):
                self._extend(enum, column, table.enums.get(member.name))
            elif member.type == "char" and member.name in table.enums:
                reason = "an update does not turn a member of type char into an enum"
                advice = "To change its type, use overwrite=True."
                self._report.note(reason, advice, column=member.name)
        editor.apply(self._report)

    def add_structs(self, tables: list[Declared]) -> None:
        """Add structs at the end, and then the labels that any struct has needed."""
        text, document = self._text, copy(self._document)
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
            rows = format_rows(table.struct.name, table.columns, self._report)
            text.insert(len(text.data), b"".join(rows))
        for enum, labels in self._new_labels.items():
            typedefs.add_labels(text, enum, list(labels))

    def _note_masks(self, columns: Iterable[PlainColumn]) -> None:
        self.writes_masked_cells |= any(
            c.mask is not None and c.mask.any() for c in columns
        )

    def _update_comment(
        self, struct: str, index: int, old: Member, new: Member
    ) -> None:
        """A description or unit that the table lacks is kept, as a keyword is."""
        if not new.unit or (old.unit and parse_unit(old.unit) == parse_unit(new.unit)):
            new = new._replace(unit=old.unit)
        new = new._replace(description=new.description or old.description)
        if header.member_comment(new, Report("")) != header.member_comment(
            old, Report("")
        ):
            typedefs.set_comment(self._text, struct, index, new, self._report)
            self._amend(struct, new)

    def _amend(self, struct: str, member: Member) -> None:
        self._amendments[struct] += " " + header.member_line(member, Report(""))

    def _extend(self, enum: Enum, column: PlainColumn, own: Enum | None) -> None:
        """Note the labels of a column, and the values to write, that the enum lacks."""
        values = map(strings.decode, dict.fromkeys(column.data.ravel().tolist()))
        wanted = [*(own.labels if own else ()), *filter(None, values)]
        labels = make_enum(
            column, enum.name, set(wanted).difference(enum.labels)
        ).labels
        self._new_labels[enum] |= {label: None for label in wanted if label in labels}

    def _with_known_enums(self, table: Declared) -> Declared:
        """Let new columns share the file's enums, which may have to be extended."""
        enums = dict(table.enums)
        for column in table.columns:
            own = enums.get(column.name)
            if own and (enum := self._document.enums.get(own.name)):
                self._extend(enum, column, enums.pop(column.name))
        return table._replace(enums=enums)

    def _define_enums(self, table: Declared) -> None:
        """Define those of a struct's new columns, above the file's first typedef."""
        table = self._with_known_enums(table)
        if lines := header.enums_lines([table], self._new_enums):
            first = self._document.typedefs[0].lines.start
            self._text.insert(self._text.starts[first], header.joined([*lines[1:], ""]))
        own = filter(None, (table.enums.get(column.name) for column in table.columns))
        self._new_enums |= {enum.name: enum for enum in own}
