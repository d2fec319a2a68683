import json
from ipaddress import ip_address

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipctx
from tests.conftest import BANK, CLOUD, HOME, NETWORKS, write_index

ADDRESSES = ["203.0.113.7", None, "2001:db8:1::1", "junk", " 198.51.100.1 ", "", "10.0.0.1"]
EGRESS = ["corporate", None, "residential", None, "hosting", None, "unknown"]
COLUMNS = {
    "list": list,
    "iterator": iter,
    "numpy": lambda items: np.array(items, object),
    "polars": pl.Series,
    "polars categorical": lambda items: pl.Series(items, dtype=pl.Categorical),
    "arrow": pa.array,
    "arrow large": lambda items: pa.array(items, pa.large_string()),
    "arrow view": lambda items: pa.array(items, pa.string_view()),
    "arrow chunked": lambda items: pa.chunked_array([items[:3], items[3:]], pa.string()),
    "arrow dictionary": lambda items: pa.array(items).dictionary_encode(),
    "arrow slice": lambda items: pa.array(["192.0.2.1", *items])[1:],
    "pandas": lambda items: pd.Series(items, index=range(len(items), 0, -1)),
    "pandas object": lambda items: pd.Series(items, dtype=object),
    "pandas string": lambda items: pd.Series(items, dtype="string"),
    "pandas category": lambda items: pd.Series(items, dtype="category"),
    "pandas index": pd.Index,
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    networks = {**NETWORKS, "203.0.113.128/30": HOME, "2001:db8::100/120": CLOUD, "1.0.0.0/8": BANK}
    return ipctx.open(write_index(tmp_path_factory.mktemp("index") / "i", networks))


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_kind_of_column_gives_a_row_each_in_order(index, kind):
    assert index.lookup_many(COLUMNS[kind](ADDRESSES))["egress"].to_list() == EGRESS


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("items", [[], [None, None]])
def test_a_column_of_nothing_keeps_the_tables_shape(index, kind, items):
    table = index.lookup_many(COLUMNS[kind](items))
    assert table.schema == index.lookup_many(ADDRESSES).schema
    assert table.rows() == [(None,) * 5] * len(items)


def test_order_holds_across_chunks(index):
    assert index.lookup_many(pl.Series(ADDRESSES * 3000))["egress"].to_list() == EGRESS * 3000


@pytest.mark.parametrize("whole", ["203.0.113.7", pl.DataFrame({"a": [1]}), pa.table({"a": [1]})])
def test_what_is_not_one_column_is_refused(index, whole):
    with pytest.raises(TypeError, match="one column"):
        index.lookup_many(whole)


OCTETS = st.sampled_from(["0", "1", "01", "113", "128", "203", "255", "256", "1000", "", " 1"])
ITEMS = st.one_of(
    st.lists(OCTETS, min_size=3, max_size=5).map(".".join),
    st.ip_addresses(network="203.0.113.120/29").map(lambda a: str(a + 4)),
    st.ip_addresses(network="2001:db8::/118").map(str),
    st.ip_addresses(network="1.0.0.0/8").map("::ffff:{}".format),
    st.ip_addresses(),
    st.text("01.:\n é", max_size=9),
    st.sampled_from([None, 7, float("nan"), b"1.1.1.1", "\ud800", ip_address("1.1.1.1")]),
)


@given(st.lists(ITEMS))
def test_a_column_gets_the_answers_of_single_look_ups(index, items):
    for item, row in zip(items, index.lookup_many(items).iter_rows(named=True), strict=True):
        try:
            expected = index.lookup(item).to_dict()
        except ValueError:
            assert set(row.values()) == {None}
        else:
            assert {**row, "industry": json.loads(row["industry"])} == expected
