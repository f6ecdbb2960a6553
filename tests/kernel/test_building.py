"""Each compiler gets flags that it knows."""

from unittest import mock

import pytest

setuptools = pytest.importorskip("setuptools")
building = pytest.importorskip("astropy_yanny._kernel.building")


@pytest.mark.parametrize(
    ("kind", "standard"),
    [("msvc", "/std:c++17"), ("mingw32", "-std=c++17"), ("unix", "-std=c++17")],
)
def test_the_standard_is_asked_for_in_the_compilers_words(kind, standard):
    extension = setuptools.Extension("codec", ["codec.cpp"])
    command = building.BuildCodec(setuptools.Distribution())
    command.extensions = [extension]
    command.compiler = mock.Mock(compiler_type=kind)
    command.build_extension = mock.Mock()
    command.build_extensions()
    command.build_extension.assert_called_once_with(extension)
    assert [flag for flag in extension.extra_compile_args if "std" in flag] == [
        standard
    ]
