import pytest

from data_loaders.errors import SourceError
from data_loaders.evidence import Users
from tests.data_loaders.samples import read

REPLY = '{"Data": [{"AS": 64496, "Description": "Télé", "CC": "FR", "Users": 1200}]}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "latin-1"])
def test_users_per_as_and_country(tmp_path, encoding):
    expected = [Users(64496, "FR", 1200, "Télé")]
    assert read(tmp_path, "apnic-users", REPLY.encode(encoding)) == expected


def test_a_reply_cut_short_is_refused(tmp_path):
    with pytest.raises(SourceError, match="cut short"):
        read(tmp_path, "apnic-users", REPLY[:-2])
