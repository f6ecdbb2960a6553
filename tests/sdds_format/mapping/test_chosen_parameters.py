"""parameters= chooses the parameters that a stack has as columns."""

import pytest
from helpers import pages_of, read_sdds, sdds, values, written

from astropy_yanny import read_many

RUN = sdds(
    "parameter Step long",
    "parameter Charge double",
    "parameter Label string",
    "parameter x long",
    "column x double",
    body="1\n0.5\nring\n7\n1\n1.5\n2\n0.25\nring\n8\n1\n2.5\n",
)


@pytest.mark.parametrize(
    ("options", "columns", "constants"),
    [
        ({"parameters": []}, ["page", "x"], ["Label"]),
        ({"parameters": "Step"}, ["page", "Step", "x"], ["Label"]),
        ({"parameters": ["Label", "x"]}, ["page", "Label", "x_1", "x"], []),
        ({"parameters": ["*e"], "exclude_names": ["page"]}, ["Charge", "x"], ["Label"]),
        ({"parameters": [], "include_names": ["Step"]}, ["page", "Step"], ["Label"]),
    ],
)
def test_just_those_become_columns(options, columns, constants):
    stack = read_sdds(RUN, page="all", **options)
    assert (stack.colnames, list(stack.meta)) == (columns, [*constants, "__sdds__"])


def test_the_stack_is_split_again_without_the_others():
    stack = read_sdds(RUN, page="all", parameters=["Step"])
    _, page = pages_of(written(stack, format="sdds", split_by="page"))
    del page.meta["__sdds__"]
    assert (page.meta, values(page)) == ({"Step": 2, "Label": "ring"}, {"x": [2.5]})


def test_bad_choices():
    with pytest.raises(ValueError, match="no parameter 'step'; it has Step, Charge"):
        read_sdds(RUN, page="all", parameters=["step"])
    with pytest.raises(TypeError, match='parameters= needs page="all"'):
        read_sdds(RUN, page=0, parameters=["Step"])


def test_in_many_files_some_may_lack_one(saved):
    paths = [saved(RUN, "a"), saved(sdds("column x double", body="1\n3\n"), "b")]
    stack = read_many(paths, page="all", parameters=["Step"], keywords=["Charge"])
    assert values(stack[stack.colnames[1:]]) == {
        "page": [0, 1, 0],
        "Step": [1, 2, None],
        "Charge": [0.5, 0.25, None],
        "x": [1.5, 2.5, 3],
    }
    with pytest.raises(ValueError, match="parameter 'step'; they have Charge, Label"):
        read_many(paths, page="all", parameters=["step"])
