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
    assert path.read_text() == f"{before}typedef struct {new} S;\nS 1 2\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [("ON", "ON, X, Y"), ("ON,", "ON, X, Y,"), ("\n ON\n", "\n ON,\n X,\n Y\n")],
)
def test_new_labels_end_as_the_old_ones_did(saved, old, new):
    rest = "} E; typedef struct { E e; } S;\nS ON\n"
    path = saved(f"typedef enum {{{old}{rest}")
    assert not updated(path, "t['e'].meta['enum']['values'] += ['X', 'Y']")
    assert path.read_text() == f"typedef enum {{{new}{rest}"
