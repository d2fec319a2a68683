import json
import tracemalloc

import pytest

from data_loaders.evidence import Entry
from data_loaders.folder import read_file
from tests.data_loaders.samples import read, write

ACME = Entry("company", "acme", ("acme.example",), "NZ", "retail", 1001)
HEADER = "country,founded,id,industry,linkedin_url,locality,name,region,size,website\n"
ROW = "new zealand,1990,x,retail,,,acme,,1001-5000,acme.example\n"
OBJECT = {"name": "acme", "website": "acme.example", "size": "1001-5000", "industry": "retail"}
JSON_ROW = json.dumps(OBJECT | {"country": "new zealand", "region": None}) + "\n"


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        (HEADER + ROW, ACME),
        ((HEADER + ROW).replace(",", "|"), ACME),
        (JSON_ROW, ACME),
        (json.dumps([OBJECT | {"location": {"country": "new zealand"}}]), ACME),
        (
            ",name,domain,industry,size range,country,current employee estimate\n"
            "5,acme,acme.example,retail,1001 - 5000,new zealand,870\n",
            ACME._replace(staff_estimate=870),
        ),
    ],
)
def test_every_release_of_the_company_set(tmp_path, content, entry):
    assert read(tmp_path, "pdl-companies", content) == [entry]


@pytest.mark.parametrize(("header", "row"), [(HEADER, ROW), ("", JSON_ROW)])
def test_the_first_company_comes_before_the_file_has_been_taken_in(tmp_path, header, row):
    read(tmp_path, "pdl-companies", header + row)
    path = write(tmp_path / "big", header + row * 200_000)
    tracemalloc.start()
    first = next(read_file("pdl-companies", path))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert first == ACME
    assert peak < path.stat().st_size / 5


def test_a_firm_listed_twice_is_one_entry(tmp_path):
    content = "symbol,name,website,country,sector,industry_group,industry,market_cap\n" + "".join(
        f"{symbol},Acme,http://acme.example,Japan,A,B,C,Mid Cap\n" for symbol in "XY"
    )
    expected = Entry("listed", "Acme", ("acme.example",), "JP", "A/B/C", scale="Mid Cap")
    assert read(tmp_path, "listed-companies", content + "Z,A Warrant,,,,,,\n") == [expected]


def test_universities(tmp_path):
    row = {"name": "U", "domains": ["u.example"], "web_pages": ["http://www.v.example/"]}
    found = read(tmp_path, "universities", json.dumps([row | {"country": "Kenya"}]))
    assert found == [Entry("university", "U", ("u.example", "v.example"), "KE")]


def test_hospitals_placeholders_are_not_values(tmp_path):
    content = "NAME,WEBSITE,NAICS_CODE,TTL_STAFF,BEDS\nA,NOT AVAILABLE,622110,-999,-999\nB,,,,40\n"
    assert read(tmp_path, "us-hospitals", content) == [
        Entry("hospital", "A", (), "US", "622110"),
        Entry("hospital", "B", (), "US", scale="40"),
    ]


def test_government_domains(tmp_path):
    content = "Domain name,Domain type,Organization name\nNOWHERE.GOV,City,City of Nowhere\n"
    expected = Entry("government", "City of Nowhere", ("nowhere.gov",), "US", "City")
    assert read(tmp_path, "dotgov", content) == [expected]
