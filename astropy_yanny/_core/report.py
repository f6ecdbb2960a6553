"""Collect the irregularities of one file, to warn once for each cause and column."""

from typing import Any

from .errors import FormatError, FormatWarning, warn

PARTIAL_ADVICE = "Mend the file, or pass partial=True to get the whole rows before it."


class Report:
    """The findings of one read or write."""

    def __init__(
        self, filename: str, *, strict: bool = False, partial: bool = False
    ) -> None:
        self.filename = filename
        self._strict = strict
        self.partial = partial
        self._pending: dict[tuple[str, str | None], FormatWarning] = {}
        self._issued: set[tuple[str, str | None]] = set()

    def error(self, reason: str, advice: str, **place: Any) -> FormatError:
        """Make an error about this file, for the caller to raise."""
        return FormatError(reason, filename=self.filename, advice=advice, **place)

    def damage(self, reason: str, **place: Any) -> FormatError:
        """Make an error that `partial=True` can get past."""
        return self.error(reason, PARTIAL_ADVICE, **place)

    def note(self, reason: str, advice: str, **place: Any) -> None:
        """Count an irregularity, or `count` of them. Only the first's place is kept."""
        key = (reason, place.get("column"))
        if key in self._pending:
            self._pending[key].count += place.get("count", 1)
        elif key not in self._issued:
            self._pending[key] = FormatWarning(
                reason, filename=self.filename, advice=advice, **place
            )

    def absorb(self, other: "Report") -> None:
        """Take over what another report has noted."""
        for found in other._pending.values():
            fields = {k: v for k, v in vars(found).items() if k != "filename"}
            self.note(**fields)

    def stop_at(self, error: FormatError) -> None:
        """Raise the error, or with `partial=True` note that reading ends there."""
        if not self.partial:
            raise error
        advice = "Only the whole rows before it are read."
        if error.advice != PARTIAL_ADVICE:
            advice = f"{advice} {error.advice}"
        fields: dict[str, Any] = vars(error) | {"advice": advice}
        if (key := (error.reason, error.column)) not in self._issued:
            self._pending[key] = FormatWarning(**fields)

    def flush(self) -> None:
        """Issue the warnings in file order, or with `strict=True` raise the first."""
        if not self._pending:
            return
        pending, self._pending = self._pending, {}
        self._issued.update(pending)
        for warning in sorted(pending.values(), key=lambda found: found.line or 0):
            if self._strict:
                advice = f"Without strict=True this is a warning: {warning.advice}"
                fields: dict[str, Any] = vars(warning) | {"advice": advice}
                raise FormatError(**fields)
            warn(warning)
