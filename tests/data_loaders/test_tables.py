import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_loaders.errors import SourceError
from data_loaders.tables import read_table
from tests.data_loaders.samples import write


def table(folder, content, **options):
    path = write(folder / "t.csv", content)
    return list(read_table(path, ("name", "staff"), {"Head count": "staff"}, **options))


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ('name,staff\n"A, B",3\n', 2),
        ("Name;STAFF\nA, B;3", 2),
        (" name \t Head-Count\n A, B \t3\n", 2),
        ("# name; staff\n\nA, B;3\n", 3),
        ("# staff, name\nname;staff\nA, B;3\n", 3),
        ("sep=|\nname|staff\nA, B|3\n", 3),
        ("Our list, by name;;\n;;\nname;staff\n;\n\nA, B;3;;\nname;staff\n", 6),
        ('name, staff\n "A, B" , 3\n', 2),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content, line):
    assert table(tmp_path, content) == [(line, {"name": "A, B", "staff": "3"})]


def test_rows_are_numbered_by_their_first_line_and_short_ones_are_filled(tmp_path):
    assert table(tmp_path, 'name,staff\n"two\nlines",1\n# note\nB\n', comments=True) == [
        (2, {"name": "two\nlines", "staff": "1"}),
        (5, {"name": "B", "staff": ""}),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n\n", "the file is empty"),
        ("name,town\nA,B\n", "missing: staff"),
        ("name,staff\nA,1,200\n", "line 2: 3 cells under 2 headings"),
        ('name,staff\nA,1\n"B,2\nC,3\n', "line 3: a quotation mark is never closed"),
        ("name,staff,head count\nA,1,2\n", "line 1: more than one column"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, content, message):
    with pytest.raises(SourceError, match=message):
        table(tmp_path, content)


@given(
    st.lists(st.tuples(st.text('ab,;|"\n é').map("x{}x".format), st.integers().map(str))),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_whatever_a_spreadsheet_writes_comes_back(tmp_path_factory, rows, separator, encoding):
    csv.writer(saved := io.StringIO(), delimiter=separator).writerows([("Name", "Staff"), *rows])
    found = table(tmp_path_factory.getbasetemp(), saved.getvalue().encode(encoding))
    assert [(row["name"], row["staff"]) for _, row in found] == rows
