import pytest

from data_loaders.errors import SourceError
from data_loaders.evidence import Override
from tests.data_loaders.samples import read, span

HEADER = "network,egress,size,industry\n"
EXPECTED = [
    (span("203.0.113.0/24"), None, "corporate", "1001-5000", "43"),
    (None, 64496, "hosting", None, None),
]


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "# ours\n203.0.113.0/24,corporate,1001-5000,43\nAS64496,hosting\n",
        "prefix,asn,egress,size,industry\n203.0.113.0/24,,corporate,1200.0,43.0\n,64496.0,hosting,,",
        (
            "Netze für 2026;;;\r\n\r\nPrefix or AS;EGRESS;Size;Industry;Note\r\n;;;\r\n"
            "203.0.113.0 - 203.0.113.255; Corporate ;1.001 \u2013 5.000;43;Büro\r\n"
            "as 64496;HOSTING;n/a;-;\r\n"
        ).encode("cp1252"),
        (
            'CIDR\tEgress\tEmployees\tSector\n203.0.113.0/24\tcorporate\t"1,001-5,000"\t="43"\n'
            "64496\thosting\t\t\n"
        ).encode("utf-16"),
    ],
)
def test_overrides_are_read_as_people_save_them(tmp_path, content):
    assert [row[:5] for row in read(tmp_path, "overrides", content)] == EXPECTED


@pytest.mark.parametrize(
    ("typed", "size"),
    [("10-Feb", "2-10"), ("02. Okt", "2-10"), ("Nov-50", "11-50"), ("10001", "10001+"), ("1", "1")],
)
def test_sizes_that_a_spreadsheet_changed(tmp_path, typed, size):
    assert read(tmp_path, "overrides", f"{HEADER}AS64496,corporate,{typed},") == [
        Override(None, 64496, "corporate", size, None, "data, line 2")
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "203.0.113.9/24,vpn", "line 2: .*did you mean 203.0.113.0/24"),
        (HEADER + "203.0.113,vpn", "line 2: '203.0.113' is not an address"),
        (HEADER + "AS64496,office", "line 2: egress 'office' is not one of corporate"),
        (HEADER + "AS64496,corporate,50-100", "line 2: size '50-100'"),
        (HEADER + ",vpn", "line 2: give either"),
        (HEADER + "AS64496,vpn\n64496,sase", "line 3: line 2 says otherwise"),
        ("prefix,asn,egress\n203.0.113.0/24,64496,vpn", "not both"),
        ("where,egress\nAS64496,vpn", "missing: network or prefix or asn"),
        ("AS64496,vpn", "no header row"),
        ("asn,egress,format\n64496,vpn,2", "newer ipctx"),
    ],
)
def test_an_unclear_row_stops_the_build(tmp_path, content, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, "overrides", content)


def test_a_file_with_no_rows_yet_is_fine(tmp_path):
    assert read(tmp_path, "overrides", HEADER) == read(tmp_path, "overrides", "") == []
