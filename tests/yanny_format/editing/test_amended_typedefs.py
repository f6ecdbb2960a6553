"""An update amends typedefs in whatever way they are laid out."""

import pytest
from edits import updated

OTHERS = "typedef struct {\n int a; } A; typedef struct { int b;\n} B; "


@pytest.mark.parametrize("before", ["", OTHERS])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{ int n; }", "{ int n; long m; }"),
        ("{ int n }", "{ int n; long m; }"),
        ("{ int n, }", "{ int n; long m; }"),
        ("{\n\tint n;\n}", "{\n\tint n;\n\tlong m;\n}"),
    ],
)
def test_a_new_member(saved, before, old, new):
    path = saved(f"{before}typedef struct {old} S;\nS 1\n")
    assert not updated(path, "t['m'] = np.int64([2])")
    assert path.read_text("utf-8") == f"{before}typedef struct {new} S;\nS 1 2\n"


WRAPPED = """\
typedef struct {
    double dx;   # Offset of the unit from the
                 # rotator's axis (mm)
    # About the rest
    int n;       # Count
                 # of units
} S;
S 1 2
"""


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("statement", "old", "new"),
    [
        ("t['n'][0] = 3", "S 1 2", "S 1 3"),
        ("t['n'].description = 'N'", "Count\n                 # of units", "N"),
        (
            "t['dx'].unit = 'mm'",
            "\n                 # rotator's axis (mm)",
            " rotator's axis (mm) (unit: mm)",
        ),
        (
            "t['n'].description = 'N'; t['m'] = np.int16([3])",
            "Count\n                 # of units\n} S;\nS 1 2",
            "N\n    short m;\n} S;\nS 1 2 3",
        ),
        ("t['m'] = np.int16([3])", "} S;\nS 1 2", "    short m;\n} S;\nS 1 2 3"),
    ],
)
def test_a_wrapped_comment_is_replaced_whole(saved, end, statement, old, new):
    path = saved(WRAPPED.replace("\n", end))
    assert not updated(path, statement)
    assert path.read_bytes().decode() == WRAPPED.replace(old, new).replace("\n", end)


@pytest.mark.parametrize(
    ("old", "new"),
    [("ON", "ON, X, Y"), ("ON,", "ON, X, Y,"), ("\n ON\n", "\n ON,\n X,\n Y\n")],
)
def test_new_labels_end_as_the_old_ones_did(saved, old, new):
    rest = "} E; typedef struct { E e; } S;\nS ON\n"
    path = saved(f"typedef enum {{{old}{rest}")
    assert not updated(path, "t['e'].meta['enum']['values'] += ['X', 'Y']")
    assert path.read_text("utf-8") == f"typedef enum {{{new}{rest}"
