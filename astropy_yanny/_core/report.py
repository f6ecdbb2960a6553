"""Collect the irregularities of one file, to warn once for each cause and column.

Nothing reaches the user until `flush`. So a reader can drop what it noted on a first
try, and a writer gives its warnings before it commits, where one that is an error still
leaves the target as it was. Notes with the same reason and column are counted as one,
so a reason must not hold the value at fault.
"""

from typing import Any, TypeAlias

from .errors import FormatError, FormatWarning, warn

MEND = "Mend the file."  # the advice where there is no particular one
PARTIAL_RESULT = "Only the whole rows before it are read."

NoteCounts: TypeAlias = dict[tuple[str, str | None], int]  # by reason and column


class Report:
    """The findings of one read or write."""

    def __init__(
        self, filename: str, *, strict: bool = False, partial: bool = False
    ) -> None:
        self.filename = filename
        self.partial = partial
        self._strict = strict
        self._defaults: dict[str, Any] = {"filename": filename}
        self._pending: dict[tuple[str, str | None], FormatWarning] = {}
        self._issued: set[tuple[str, str | None]] = set()

    def about(self, kind: str) -> "Report":
        """A view of this report, in which `column` names a "parameter" or an "array".

        It shares its findings with the report itself.
        """
        view = object.__new__(Report)
        vars(view).update(vars(self))
        view._defaults = self._defaults | {"kind": kind}
        return view

    def error(self, reason: str, advice: str = MEND, /, **place: Any) -> FormatError:
        """Make an error about this file, for the caller to raise."""
        return FormatError(reason, advice=advice, **(self._defaults | place))

    def note(self, reason: str, advice: str, **place: Any) -> None:
        """Count an irregularity, or `count` of them. Only the first's place is kept."""
        key = (reason, place.get("column"))
        if key in self._pending:
            self._pending[key].count += place.get("count", 1)
        elif key not in self._issued:
            fields = self._defaults | place
            self._pending[key] = FormatWarning(reason, advice=advice, **fields)

    def note_once(self, reason: str, advice: str, **place: Any) -> None:
        """Note an irregularity that the caller may meet again, without counting it."""
        if (reason, place.get("column")) not in self._pending:
            self.note(reason, advice, **place)

    @property
    def is_clean(self) -> bool:
        """Whether nothing is noted that has yet to be issued."""
        return not self._pending

    def notes_so_far(self) -> NoteCounts:
        """How often each irregularity that has yet to be issued was noted."""
        return {key: found.count for key, found in self._pending.items()}

    def go_back_to(self, notes: NoteCounts) -> None:
        """Forget all that was noted after `notes_so_far`, as it will be read again."""
        for key in self._pending.keys() - notes.keys():
            del self._pending[key]
        for key, count in notes.items():
            self._pending[key].count = count

    def line_of(self, reason: str, column: str) -> int | None:
        """Where an irregularity that has yet to be issued was first met."""
        found = self._pending.get((reason, column))
        return None if found is None else found.line

    def absorb(self, other: "Report") -> None:
        """Take over what another report has noted."""
        for found in other._pending.values():
            self.note(**vars(found))

    def stop_at(self, error: FormatError, *, has_rows: bool) -> None:
        """Raise the error, or with `partial=True` note that reading ends there.

        That option is added to the error's advice if the read `has_rows` to give.
        """
        advice = error.advice or MEND
        if not self.partial:
            if has_rows:
                option = "partial=True"
                if self._strict:
                    option += " without strict=True"
                mend = advice.removesuffix(".")
                error.advice = (
                    f"{mend}, or pass {option} to get the whole rows before it."
                )
            raise error
        advice = PARTIAL_RESULT if advice == MEND else f"{PARTIAL_RESULT} {advice}"
        fields: dict[str, Any] = vars(error) | {"advice": advice}
        key = (error.reason, error.column)
        if key not in self._issued:
            self._pending[key] = FormatWarning(**fields)

    def flush(self) -> None:
        """Issue the warnings in file order, or with `strict=True` raise the first."""
        if not self._pending:
            return
        pending = sorted(self._pending.values(), key=lambda found: found.line or 0)
        self._issued.update(self._pending)
        self._pending.clear()
        for warning in pending:
            if self._strict:
                advice = f"Without strict=True this is a warning: {warning.advice}"
                fields: dict[str, Any] = vars(warning) | {"advice": advice}
                raise FormatError(**fields)
            warn(warning)
