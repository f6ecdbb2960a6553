"""For the growth benchmark: tables by name in which one count is given, and changes."""

import numpy as np
from astropy.table import Column, Table


def _words(count, start="w"):
    return [f"{start}{number}" for number in range(count)]


def _small(**meta):
    return Table({"n": np.arange(3, dtype="i4"), "s": ["a", "b", "c"]}, meta=meta)


def _enum_column(name, values):
    enum = {"name": name, "values": values, "codes": list(range(len(values)))}
    return Column(values, meta={"enum": enum})


def rows(count):
    numbers = np.arange(count, dtype="i4")
    return {"T": Table({"n": numbers, "x": numbers / 7, "s": numbers.astype("U8")})}


def commented_rows(count):
    content = rows(count)
    content["T"]["#"] = _words(count)
    return content


def columns(count):
    kinds = [[1, 2, 3], [0.5, 1.5, 2.5], ["a", "b", "c"]]
    return {"T": Table({f"c{n}": kinds[n % 3] for n in range(count)})}


def array_columns(count):
    return {"T": Table({name: np.arange(20).reshape(10, 2) for name in _words(count)})}


def enum_columns(count):
    names = _words(count, "E")
    return {"T": Table({name: _enum_column(name, ["A", "B"]) for name in names})}


def array_column(length):
    return {"T": Table({"a": np.arange(2.0 * length).reshape(2, length)})}


def array_in_meta(length):
    return {"T": _small(a=np.arange(length) / 7)}


def long_strings(length):
    return {"T": Table({"s": ["a" * length, "b c" * (length // 3)]})}


def keywords(count):
    return {"T": _small(**dict.fromkeys(_words(count), "value"))}


def repeats(count):
    return {"T": _small(key=_words(count))}


def comments(count):
    return {"T": _small(comments=_words(count))}


def labels(count):
    return {"T": Table({"e": _enum_column("E", _words(count))})}


def structs(count):
    return {name: _small() for name in _words(count, "T")}


def pages(count):
    return {name: _small(step=n) for n, name in enumerate(_words(count))}


def change_cells(table):
    """Strings outgrow their declared length, and the values of enums are new labels."""
    for name, column in list(table.columns.items()):
        if column.dtype.kind == "U":
            longer = [f"{text}_and_more" for text in column.tolist()]
            table[name] = Column(longer, meta=column.meta)
        else:
            column += 1_000_000


def remove_rows(table):
    table.remove_rows(slice(None, None, 2))


def add_columns(table):
    names = [f"new_{name}" for name in table.colnames]
    table.add_columns(list(table.itercols()), names=names)


def describe(table):
    for column in table.itercols():
        column.description = f"What {column.name} holds"


def _keywords_of(table):
    return {key: value for key, value in table.meta.items() if key != "typedef"}


def change_keywords(table):
    for key, value in _keywords_of(table).items():
        is_list = isinstance(value, list)
        table.meta[key] = [f"new {text}" for text in value] if is_list else "new"


def change_case(table):
    for key in _keywords_of(table):
        table.meta[key.upper()] = table.meta.pop(key)


def add_keywords(table):
    table.meta.update({f"new_{key}": "new" for key in _keywords_of(table)})
