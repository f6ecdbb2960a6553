# cython: language_level=3
# distutils: language=c++
"""The compiled codec. The `python` package documents each function.

This file allocates the arrays and releases the GIL; the loops are in the headers.
"""

import sys
from functools import lru_cache

import numpy as np

from . import python
from .fields import is_too_wide

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy
from libcpp cimport bool as flag
from libcpp.vector cimport vector


cdef extern from "text.hpp" namespace "kernel" nogil:
    const flag FROM_CHARS "KERNEL_FROM_CHARS", TO_CHARS "KERNEL_TO_CHARS"
    enum:
        SPACE, COMMENT, ODD_BARE, ODD_QUOTED, QUOTED
    struct Span:
        int64_t start, length
    struct Column:
        char kind
        int64_t size, width, cells
        flag braced, verbatim
        char* data
    ctypedef vector[Column] Columns
    void measure_spans(const Span*, int64_t, int64_t*, int64_t*)
    void gather_spans(const char*, const Span*, int64_t, char*, int64_t)
    int64_t ascii_length(const uint32_t*, int64_t, int64_t) except +
    void narrow(const uint32_t*, int64_t, int64_t, char*, int64_t)
    void c_index_lines "kernel::index_lines"(
        const char*, int64_t, vector[int64_t]&, vector[char]&) except +
    void c_first_words "kernel::first_words"(
        const char*, const int64_t*, int64_t, int64_t*, vector[Span]&) except +
    void c_parse_rows "kernel::parse_rows"(
        const char*, int64_t, const int64_t*, const int64_t*, int64_t, const Columns&,
        const unsigned char*, vector[int64_t]&) except +
    int64_t most_text_bytes(const Columns&, int64_t, int64_t)
    int64_t c_format_rows "kernel::format_rows"(
        char*, const Columns&, int64_t, const char*, int64_t,
        const unsigned char*) except +

cdef extern from "binary.hpp" namespace "kernel" nogil:
    ctypedef vector[int64_t] Sizes
    int64_t c_measure_rows "kernel::measure_rows"(
        const char*, int64_t, int64_t*, int64_t, const Sizes&, flag) except +
    void c_walk_pages "kernel::walk_pages"(
        const char*, int64_t, int64_t*, const Sizes&, const vector[Sizes]&, flag,
        vector[int64_t]&) except +
    flag c_unpack_rows "kernel::unpack_rows"(
        const char*, int64_t, int64_t*, const int64_t*, int64_t, const Columns&,
        flag) except +
    int64_t most_binary_bytes(const Columns&, int64_t)
    int64_t c_pack_rows "kernel::pack_rows"(
        char*, const Columns&, int64_t, flag) except +


NAME = "compiled"
RELEASES_GIL = True
# Which float conversions are the C++ library's. Results alone would not show it.
CHARCONV = ("from_chars",) * FROM_CHARS + ("to_chars",) * TO_CHARS

cdef str NATIVE_ORDER = "<" if sys.byteorder == "little" else ">"


cdef char* address(array) except? NULL:
    """The memory of a contiguous array, which the caller must keep alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef char* memory = <char*>view.buf
    PyBuffer_Release(&view)
    return memory


cdef object array_copy(const void* memory, size_t count, dtype):
    """Make an array of so many values from C++ memory."""
    array = np.empty(count, dtype)
    if count:
        memcpy(address(array), memory, array.nbytes)
    return array


cdef object as_int64s(array):
    return np.ascontiguousarray(array, np.int64)


@lru_cache
def _byte_classes(dialect):
    """What each of the 256 bytes means, as the flags of `Class` in text.hpp."""
    table = bytearray(256)
    for characters, meaning in (
        (b" \t\v\f\r", SPACE),
        (dialect.comment + b"\n", COMMENT),
        (dialect.odd_bare, ODD_BARE),
        (dialect.odd_quoted + b'"\n', ODD_QUOTED),
        (dialect.quoted, QUOTED),
    ):
        for character in characters:
            table[character] |= meaning
    return bytes(table)


cdef Column describe_column(dtype, tuple shape) except *:
    """Make a Column for the loops. It has no memory yet, so it would be skipped."""
    cdef Column column
    column.kind = ord(dtype.kind)
    column.size = column.width = dtype.itemsize
    column.braced = len(shape) > 0
    column.cells = shape[0] if shape else 1
    column.verbatim = False
    column.data = NULL
    return column


cdef list allocate(fields, int64_t rows, bint is_text, Columns& columns):
    """Make an array for each wanted field: of its values, or of its strings' spans."""
    cdef Column column
    cdef list arrays = []
    for _, dtype, shape, wanted in fields:
        column = describe_column(dtype, shape)
        if wanted:
            if column.size == 0 or (is_text and column.kind == b"S"):
                array = np.zeros((rows, *shape), _SPAN)
            else:
                array = np.empty((rows, *shape), dtype)
            column.data = address(array)
            arrays.append(array)
        columns.push_back(column)
    return arrays


cdef object _SPAN = np.dtype([("start", np.int64), ("length", np.int64)])


def _strings_at(bytes data, spans):
    """Make an array of the strings at these spans of the data."""
    cdef const char* source = data
    cdef const Span* found = <const Span*>address(spans)
    cdef int64_t count = spans.size, longest, total
    measure_spans(found, count, &longest, &total)
    if is_too_wide(count, longest, lambda: total):
        values = [data[start : start + size] for start, size in spans.ravel().tolist()]
        return np.array(values, object).reshape(spans.shape)
    longest = max(longest, 1)
    strings = np.zeros(spans.shape, f"S{longest}")
    cdef char* out = address(strings)
    with nogil:
        gather_spans(source, found, count, out, longest)
    return strings


cdef list with_strings(bytes data, list arrays):
    """Replace each array of spans with the array of their strings."""
    return [_strings_at(data, a) if a.dtype is _SPAN else a for a in arrays]


cdef int64_t describe_all(arrays, Columns& columns) except -1:
    """Describe the arrays to be written, and return their common length."""
    cdef Column column
    (rows,) = {len(array) for array in arrays}  # which raises if they differ
    for array in arrays:
        column = describe_column(array.dtype, array.shape[1:])
        column.data = address(array)
        columns.push_back(column)
    return rows


def index_lines(bytes data not None):
    cdef const char* source = data
    cdef int64_t size = len(data)
    cdef vector[int64_t] starts
    cdef vector[char] leads
    with nogil:
        c_index_lines(source, size, starts, leads)
    return (
        array_copy(starts.data(), starts.size(), np.int64),
        array_copy(leads.data(), leads.size(), np.uint8),
    )


def first_words(bytes data not None, starts):
    starts = as_int64s(starts)
    indices = np.empty(len(starts) - 1, np.int64)
    cdef const char* source = data
    cdef const int64_t* lines = <const int64_t*>address(starts)
    cdef int64_t* out = <int64_t*>address(indices)
    cdef int64_t count = len(indices)
    cdef vector[Span] words
    with nogil:
        c_first_words(source, lines, count, out, words)
    return indices, [data[word.start : word.start + word.length] for word in words]


def parse_rows(bytes data not None, starts, ends, fields, dialect):
    if any(field.wanted and field.dtype.char == "g" for field in fields):
        return python.parse_rows(data, starts, ends, fields, dialect)
    starts, ends = as_int64s(starts), as_int64s(ends)
    cdef bytes table = _byte_classes(dialect)
    cdef const unsigned char* classes = table
    cdef const char* source = data
    cdef const int64_t* first = <const int64_t*>address(starts)
    cdef const int64_t* last = <const int64_t*>address(ends)
    cdef int64_t size = len(data), count = min(len(starts), len(ends))
    cdef Columns columns
    cdef vector[int64_t] unsure
    arrays = allocate(fields, count, True, columns)
    with nogil:
        c_parse_rows(source, size, first, last, count, columns, classes, unsure)
    return with_strings(data, arrays), array_copy(unsure.data(), unsure.size(), np.int64)


def format_rows(arrays, verbatim, bytes prefix not None, dialect):
    if any(array.dtype == object for array in arrays):
        return python.format_rows(arrays, verbatim, prefix, dialect)
    cdef Columns columns
    cdef int64_t rows = describe_all(arrays, columns), size = len(prefix)
    for index in range(columns.size()):
        columns[index].verbatim = verbatim[index]
    cdef bytes table = _byte_classes(dialect)
    cdef const unsigned char* classes = table
    cdef const char* name = prefix
    text = np.empty(most_text_bytes(columns, rows, size), np.uint8)
    cdef char* out = address(text)
    with nogil:
        size = c_format_rows(out, columns, rows, name, size, classes)
    return text[:size].data


def narrow_ascii(column):
    cdef const uint32_t* codes = <const uint32_t*>address(column)
    cdef int64_t count = column.size, width = column.itemsize // 4, used
    with nogil:
        used = ascii_length(codes, count, width)
    if used < 0:
        return None
    strings = np.zeros(column.shape, f"S{max(used, 1)}")
    cdef char* out = address(strings)
    with nogil:
        narrow(codes, count, width, out, used)
    return strings


def measure_rows(bytes data not None, int64_t start, int64_t limit, Sizes sizes, order):
    cdef const char* source = data
    cdef int64_t size = len(data), rows
    cdef flag swap = order != NATIVE_ORDER
    with nogil:
        rows = c_measure_rows(source, size, &start, limit, sizes, swap)
    return rows, start


def walk_pages(
    bytes data not None, int64_t start, Sizes parameters, vector[Sizes] tables, order
):
    cdef const char* source = data
    cdef int64_t size = len(data)
    cdef flag swap = order != NATIVE_ORDER
    cdef vector[int64_t] pages
    with nogil:
        c_walk_pages(source, size, &start, parameters, tables, swap, pages)
    return array_copy(pages.data(), pages.size(), np.int64).reshape(-1, 3), start


def unpack_rows(bytes data not None, starts, counts, fields, order):
    ends = np.array(starts, np.int64)  # the loop moves each to its run's end
    counts = as_int64s(counts)
    cdef const char* source = data
    cdef int64_t* positions = <int64_t*>address(ends)
    cdef const int64_t* lengths = <const int64_t*>address(counts)
    cdef int64_t size = len(data), runs = min(len(ends), len(counts))
    cdef flag swap = order != NATIVE_ORDER, is_whole
    cdef Columns columns
    arrays = allocate(fields, counts.sum(), False, columns)
    with nogil:
        is_whole = c_unpack_rows(source, size, positions, lengths, runs, columns, swap)
    if not is_whole:
        raise ValueError("rows must be measured before they are unpacked")
    return with_strings(data, arrays), ends


def split_rows(bytes data not None, fields, order, arrays, int64_t first):
    cdef Column column
    cdef Columns columns
    cdef int64_t row_size = 0, start = 0, size = len(data)
    cdef int64_t room = size  # how many rows the arrays can take
    outputs = iter(arrays)
    for _, dtype, _, wanted in fields:
        column = describe_column(dtype, ())
        if wanted:
            array = next(outputs)
            column.data = address(array) + first * column.size
            room = min(room, array.nbytes // column.size - first)
        row_size += column.size
        columns.push_back(column)
    cdef const char* source = data
    cdef int64_t rows = min(size // row_size, room)
    cdef flag swap = order != NATIVE_ORDER
    with nogil:
        c_unpack_rows(source, size, &start, &rows, 1, columns, swap)


def pack_rows(arrays, fields, order):
    if any(array.dtype == object for array in arrays):
        return python.pack_rows(arrays, fields, order)
    cdef Columns columns
    cdef int64_t rows = describe_all(arrays, columns), size
    for index in range(columns.size()):
        columns[index].size = fields[index].dtype.itemsize
    cdef flag swap = order != NATIVE_ORDER
    packed = np.empty(most_binary_bytes(columns, rows), np.uint8)
    cdef char* out = address(packed)
    with nogil:
        size = c_pack_rows(out, columns, rows, swap)
    return packed[:size].data
