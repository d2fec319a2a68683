import csv
import gzip
import io

import polars as pl
import pytest

from tests.batch.samples import BANK_IP, HOME_IP, combined, json_lines


def cells(text, **options):
    return list(csv.reader(io.StringIO(text, newline=""), **options))


def test_csv_has_every_field_of_every_file_and_then_the_vector(enrich):
    first = json_lines({"ip": BANK_IP, "a": {"b": 1}}, {"ip": "-", "c": [1]})
    run = enrich(first, json_lines({"ip": HOME_IP, "a": {"b": "x"}, "d": True}), to="out.csv")
    vector = [f"x_ip.{n}" for n in ("egress", "size", "staff_floor", "industry", "confidence")]
    assert cells(run.text) == [
        ["a.b", "c", "d", *vector],
        ["1", "", "", "corporate", "1001-5000", "201", '{"43":0.8}', "0.9"],
        ["", "[1]", "", "", "", "", "", ""],
        ["x", "", "true", "residential", "", "", "{}", "0.9"],
    ]


@pytest.mark.parametrize("text", ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_no_csv_cell_or_heading_can_run_as_a_formula(enrich, text):
    header, row = cells(enrich(json_lines({"ip": BANK_IP, text: text}), to="out.csv").text)
    assert header[0][0] == row[0][0] == "'"
    assert row[0].replace("'", "") == text


def test_numbers_stay_numbers_and_a_semicolon_hides_no_formula(enrich):
    record = {"ip": BANK_IP, "a": -1, "b": "-0.5", "c": "x;=1+1", "d": "(X11;+Linux)"}
    _, row = cells(enrich(json_lines(record), to="out.tsv").text, delimiter="\t")
    assert row[:4] == ["-1", "-0.5", "x;'=1+1", "(X11;+Linux)"]


def test_parquet_widens_a_column_whose_type_changes(enrich, tmp_path):
    files = ({"a": 1, "b": 1, "c": None}, {"a": 0.5, "b": "x", "c": 2**70})
    enrich(*(json_lines({"ip": BANK_IP, **record}) for record in files), to="out.parquet")
    table = pl.read_parquet(tmp_path / "out.parquet").drop("x_ip")
    assert table.rows() == [(1.0, "1", None), (0.5, "x", str(2**70))]


@pytest.mark.parametrize(("content", "rows"), [("", 0), ("ip,a\n", 0), (f"{BANK_IP}\n-\n", 2)])
def test_a_table_is_valid_with_no_rows_or_no_other_field(enrich, tmp_path, content, rows):
    enrich(content, to="out.parquet")
    assert pl.read_parquet(tmp_path / "out.parquet").height == rows
    assert len(cells(enrich(content, to="out.csv").text)) == rows + 1


def test_an_enriched_table_can_be_enriched_again(enrich):
    once = enrich(combined(), to="out.csv", keep_address=True).text
    header, _ = cells(enrich(once, to="out.csv").text)
    assert header[-6:-4] == ["x_ip.confidence (2)", "x_ip.egress"]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_name_that_ends_in_gz_is_compressed(enrich, tmp_path, name):
    enrich(combined(), to=f"{name}.gz")
    enrich(combined(), to=name)
    assert gzip.decompress((tmp_path / f"{name}.gz").read_bytes()) == (tmp_path / name).read_bytes()
