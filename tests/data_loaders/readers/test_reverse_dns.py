import pytest

from data_loaders.errors import SourceError
from data_loaders.evidence import Ptr
from tests.data_loaders.samples import read


@pytest.mark.parametrize(
    "content",
    [
        "# ipctx reverse DNS, format 1\naddress,name\n192.0.2.1,Host.Example.\n192.0.2.2,\n",
        "Hostname;IP\nhost.example;192.0.2.1\n",
        "192.0.2.1,host.example\n192.0.2.2,\n",
        "# mine\n192.0.2.1\thost.example\n",
    ],
)
def test_names_with_or_without_a_header(tmp_path, content):
    assert read(tmp_path, "reverse-dns", content) == [Ptr(4, 0xC0000201, "host.example")]


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(SourceError, match="newer ipctx"):
        read(tmp_path, "reverse-dns", "# ipctx reverse DNS, format 2\naddress,name\n")
