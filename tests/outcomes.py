"""All that a read gives, in a form to compare; and a way to switch codecs."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
from helpers import recorded_warnings, stream

import astropy_yanny


def _plain(value):
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, repr(value.ravel().tolist())
    return repr(value)


def outcome(format, data, **options):
    """The tables or the FormatError, and the warnings. Any other error is raised."""
    with recorded_warnings() as caught:
        try:
            if format == "yanny":
                tables = astropy_yanny.read_structs(stream(data), **options).values()
            else:
                tables = astropy_yanny.read_pages(stream(data), **options)
            result = [
                {
                    key: _plain(value)
                    for key, value in (*t.meta.items(), *t.columns.items())
                }
                for t in tables
            ]
        except astropy_yanny.FormatError as error:
            result = str(error)
    assert all(type(warning) is astropy_yanny.FormatWarning for warning in caught), (
        caught
    )
    return result, list(map(str, caught))


@contextmanager
def python_codec():
    from astropy_yanny._kernel import codec, python

    with mock.patch.multiple(
        codec, **{name: getattr(python, name) for name in python.__all__}
    ):
        yield
