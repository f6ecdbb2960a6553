"""Find out whether, and how, pages can be added to a file."""

from .._core.files.source import Source, Stream, open_source
from .._core.options import ReadOptions
from .page_file import PageFile
from .schema import Header


def inspect_existing(
    source: Source, chosen: dict[str, object], name: str
) -> tuple[Header, int, bytes]:
    """Return a file's header, its number of pages, and what must precede the next."""
    with open_source(source, ReadOptions()) as stream:
        file = PageFile(stream, ReadOptions())
        file.skip_rest()
        file.check(is_short=True)
        layout = file.header.layout
        layout.byteorder = layout.byteorder or str(chosen.get("byteorder", "little"))
        try:
            _check_suits(file, chosen)
            lead = file.separator()
            if layout.mode == "ascii" or not file.number:
                lead = _line_end(stream) + lead
        except ValueError as error:
            raise ValueError(f"cannot append to {name}: {error}") from None
    return file.header, file.number, lead


def _check_suits(file: PageFile, chosen: dict[str, object]) -> None:
    layout = file.header.layout
    is_text = layout.mode == "ascii"
    if file.stream.transcoded_from not in (None, "utf-8-sig"):
        raise ValueError(f"it is in {file.stream.transcoded_from}")
    if file.header.is_amended:
        raise ValueError("its header does not describe its pages; write it anew")
    kinds = file.header.definitions().values()
    if not is_text and any(d.packed_as for kind in kinds for d in kind):
        raise ValueError("it has CERN's booleans or short strings; write it anew")
    if not file.header.has_page_data and (is_text or not file.number):
        raise ValueError("it defines nothing that a page could hold")
    for key, value in chosen.items():
        if (key == "mode" or not is_text) and value != getattr(layout, key):
            raise ValueError(f"it has {key}={getattr(layout, key)!r}")


def _line_end(stream: Stream) -> bytes:
    """What a text that has been read to its end lacks for its last line to be whole."""
    size = stream.position
    stream.rewind()
    stream.skip(size - 1)
    last = stream.read(1)
    if last == b"\x1a":
        raise ValueError("it ends with the end-of-file mark of DOS")
    return b"" if last in b"\r\n" else b"\n"
