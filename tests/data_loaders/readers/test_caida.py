import pytest

from data_loaders.evidence import AsOrganisation, Relationship
from tests.data_loaders.samples import read

ORGS = "# format:org_id|changed|org_name|country|source\nO-1||Acme | Sons|NZ|APNIC\n"
ASES = "# format:aut|changed|aut_name|org_id|opaque_id|source\n64496|20200101|ACME|O-1||APNIC\n"
OLD_ASES = "# format: aut|changed|aut_name|org_id|source\n64496||ACME|O-1|APNIC\n"
JSON_LINES = """\
{"organizationId":"O-1","name":"Acme | Sons","country":"NZ","type":"Organization"}
{"asn":"64496","name":"ACME","organizationId":"O-1","type":"ASN"}
"""


@pytest.mark.parametrize("content", [ORGS + ASES, ASES + ORGS, ORGS + OLD_ASES, JSON_LINES])
def test_every_form_of_as2org_gives_the_same_join(tmp_path, content):
    expected = AsOrganisation(64496, "ACME", "O-1", "Acme | Sons", "NZ")
    assert read(tmp_path, "as2org", content) == [expected]


def test_relationships_of_both_serials(tmp_path):
    assert read(tmp_path, "as-relationships", "# note\n64496|64497|-1\n64497|64498|0|bgp\n") == [
        Relationship(64496, 64497, peers=False),
        Relationship(64497, 64498, peers=True),
    ]
