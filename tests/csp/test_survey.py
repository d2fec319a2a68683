import pytest

from data_loaders.errors import SourceError
from ipctx.csp.survey import read_list


@pytest.mark.parametrize(
    "text",
    [
        "a.test\n\n# A comment\nhttps://b.test/x # why\n",
        "1,a.test\r\n2,b.test/x\r\n",
        '\ufeffRank;Site;Name\n1;"A.test";A\n;;\n2;https://b.test/x;B\n',
        "url,name\nhttps://a.test/,A\nhttps://b.test/x,B\n",
        "1 a.test\n2\tb.test/x\n",
    ],
)
def test_a_list_may_be_bare_ranked_or_a_table(tmp_path, text):
    (tmp_path / "list").write_text(text, encoding="utf-8")
    assert list(map(str, read_list(tmp_path / "list"))) == ["https://a.test/", "https://b.test/x"]


def test_a_url_alone_on_its_line_keeps_its_commas(tmp_path):
    (tmp_path / "list").write_text("https://a.test/1,2;3\n")
    assert list(map(str, read_list(tmp_path / "list"))) == ["https://a.test/1,2;3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "lists no URL"), ("a.test\nnot a site", "line 2"), ("ftp://a.test", "not a web address")],
)
def test_a_line_that_names_no_page_is_refused(tmp_path, text, cause):
    (tmp_path / "list").write_text(text)
    with pytest.raises(SourceError, match=cause):
        read_list(tmp_path / "list")
