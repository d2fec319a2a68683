import pytest

from data_loaders.errors import SourceError
from data_loaders.evidence import Delegation
from tests.data_loaders.samples import read, span

FILE = """\
# conditions of use
2.3|nro|1700000000000|6|19821213|20240203|+0000
nro|*|ipv4|*|3|summary
arin|US|ipv4|198.51.100.16|48|20010920|assigned|h1|e-stats
ripencc|ZZ|ipv6|2001:db8::|32||allocated|h2
apnic|JP|asn|64496|3|00000000|allocated
lacnic||ipv4|192.0.2.0|256||available
arin|ZZ|ipv4|203.0.113.0|256||reserved|
iana|ZZ|asn|0|1|19830101|assigned|ietf|iana
"""


def test_held_resources_come_with_their_holder_and_need_not_be_one_prefix(tmp_path):
    odd = span("198.51.100.16", "198.51.100.63")
    assert read(tmp_path, "rir-delegations", FILE) == [
        Delegation("arin", "h1", "US", "assigned", 20010920, 20240203, odd),
        Delegation("ripencc", "h2", "", "allocated", 0, 20240203, span("2001:db8::/32")),
        Delegation("apnic", "", "JP", "allocated", 0, 20240203, None, range(64496, 64499)),
    ]


def test_a_file_with_fewer_records_than_it_declares_is_refused(tmp_path):
    with pytest.raises(SourceError, match="cut short: 3 of the 6 records"):
        read(tmp_path, "rir-delegations", FILE[: FILE.index("lacnic")])
