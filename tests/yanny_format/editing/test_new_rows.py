"""A new row is aligned like the row before it."""

import pytest
from edits import updated

TYPEDEF = "typedef struct { char s[9]; int n; float v[2]; } S;\n"
ADD = "t.add_row(['new', 12, [1.5, 2]])"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (["S a 1 {1 2}"], "S new 12 {1.5 2.0}"),
        (["S a 1 {1 2}   # a wide gap"], "S new 12 {1.5 2.0}"),
        (['S "a  b" 1 {1 2}'], "S new 12 {1.5 2.0}"),
        (["S a 1 {1 2}", "  s a 1 { 1 2 }"], "  s new 12 { 1.5 2.0 }"),
        (["S\ta\t1\t{1 2}"], "S\tnew\t12\t{1.5 2.0}"),
        (["S alpha   1     {1.25 2}  # note"], "S new     12    {1.5  2.0}"),
        (["S éééé   1   {1 2}"], "S new    12  {1.5 2.0}"),
        # The last row has single spaces only because its values are the widest.
        (["S a     1   {1 2}", "S alpha 100 {1 2}"], "S new   12  {1.5 2.0}"),
        (["S a     100 {1 2}", "S alpha   1 {1 2}"], "S new    12 {1.5 2.0}"),
        (
            ["S a    1  {  10.25   1.0 }", "S b    1  {   1.25  10.0 }"],
            "S new  12 {    1.5   2.0 }",
        ),
        # A value that is too wide moves the next ones no further than it must.
        (["S a 1       {1 2}"], "S new 12    {1.5 2.0}"),
        # Of a row that is irregular, what can be used is used.
        (["S a     1"], "S new   12 {1.5 2.0}"),
        (["S a     1   {1,2} spare"], "S new   12  {1.5 2.0}"),
        (["S {a}1{1 2}"], "S new 12 {1.5 2.0}"),
        (["s a 1 \\\n     {1 2}"], "s new 12 {1.5 2.0}"),
    ],
)
def test_a_row_at_the_end(saved, old, new):
    text = TYPEDEF + "".join(f"{line}\n" for line in old)
    path = saved(text)
    assert not updated(path, ADD)
    assert path.read_bytes().decode() == f"{text}{new}\n"


def test_each_row_takes_after_the_one_before_it(saved):
    typedef = "typedef struct { int a; int b; } S;\r\n"
    path = saved(typedef + "S 1   1\r\ns 3      3\r\n")
    statement = "t = vstack([t, t]); t['a'][2:] -= 1; t['b'] = t['a']; t.sort('a')"
    assert not updated(path, statement + "; t.add_row([4, 4]); t.add_row([5, 5])")
    assert path.read_bytes().decode() == typedef + (
        "S 0   0\r\nS 1   1\r\nS 2   2\r\ns 3      3\r\ns 4      4\r\ns 5      5\r\n"
    )
