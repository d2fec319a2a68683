"""The elements of an HTML document, and the policies in its meta tags."""

from dataclasses import dataclass
from html.parser import HTMLParser

from ipctx.csp.policy import Policy, parse_policies

# Their content is not part of the document, in a browser that runs scripts.
_INERT = ("noscript", "template", "title", "noframes", "script", "style")
# Any other element, or any text, ends the head.
_IN_HEAD = ("html", "head", "meta", "link", "base", "basefont", "bgsound", *_INERT)


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    in_head: bool
    inert: bool
    text: str = ""


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.elements: list[Element] = []
        self._in_head = True
        self._open: list[Element] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if not self._open and tag not in _IN_HEAD:
            self._in_head = False
        # Reversed, because the first of a repeated attribute counts.
        attributes = {name: value or "" for name, value in reversed(attrs)}
        self.elements.append(Element(tag, attributes, self._in_head, bool(self._open)))
        if tag in _INERT:
            self._open.append(self.elements[-1])

    def handle_endtag(self, tag: str) -> None:
        if self._open and self._open[-1].tag == tag:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._open:
            self._open[-1].text += data
        elif data.strip():
            self._in_head = False


def elements(html: str) -> list[Element]:
    parser = _Parser()
    # Python's parser can fail on `<![`, which to a browser only opens a comment.
    parser.feed(html.replace("<![", "<! ["))
    parser.close()
    return parser.elements


def meta_policies(html: str) -> tuple[list[Policy], list[str]]:
    """Return the policies that a browser takes from the markup, and why it ignores any others."""
    policies, ignored = [], []
    for element in elements(html):
        kind = element.attributes.get("http-equiv", "").lower()
        if element.tag != "meta" or element.inert or not kind.startswith("content-security-policy"):
            continue
        if kind != "content-security-policy":
            ignored.append(f"A meta tag cannot deliver {kind}, so browsers ignore it.")
        elif not element.in_head:
            ignored.append("A policy in a meta tag outside the head is ignored.")
        else:
            policies += parse_policies(element.attributes.get("content", ""), "meta")
    return policies, ignored
