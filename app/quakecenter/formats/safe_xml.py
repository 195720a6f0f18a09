"""Stream the elements of an XML file that cannot be trusted."""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import Any, TypeAlias

from quakecenter.errors import InputError, LimitError
from quakecenter.formats.source import MEBIBYTE, Source

Element: TypeAlias = Any  # lxml has no type annotations

MAX_ELEMENT_BYTES = 32 * MEBIBYTE
_PIECE_BYTES = 2**16
_LAST_EXACT_LINE = 65534
# The text has been decoded already, and nothing that it points to may be opened.
_OPTIONS = {"encoding": "utf-8", "resolve_entities": False, "load_dtd": False, "no_network": True}
_OPENING = re.compile(rb"\s*<(?:[?!]|[\w.:-]+\s+[\w.:-]+\s*=|(?:[\w.-]+:)?(?:quakeml|CSEPForecast)\b)")


def is_xml(head: bytes) -> bool:
    """True for XML of any kind, so that the wrong kind is explained as XML and not as a table."""
    return _OPENING.match(head) is not None


def name_of(element: Element) -> str:
    """The name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def line_of(element: Element) -> int:
    """The line on which the start tag ends."""
    line: int = element.sourceline or 1
    if line <= _LAST_EXACT_LINE:
        return line
    # libxml2 keeps 16 bits for an element's line. Past that it gives the end of the nearest text.
    if element.text is None and len(element):
        return line_of(element[0])
    text: str = element.text or element.tail or ""
    return max(line - text.count("\n"), _LAST_EXACT_LINE + 1)


def elements(blocks: Iterable[bytes], source: Source, root: str, names: Collection[str]) -> Iterator[Element]:
    """Each whole element with one of the `names`, in any namespace, as it ends.

    Its ancestors are there with their attributes. Take what is needed at once: the rest is soon dropped.
    """
    from lxml import etree

    tags = [f"{{*}}{name}" for name in (root, *names)]
    parser = etree.XMLPullParser(
        ("start", "end"), tag=tags, remove_comments=True, remove_pis=True, collect_ids=False, **_OPTIONS
    )
    pieces = (block[i : i + _PIECE_BYTES] for block in blocks for i in range(0, len(block), _PIECE_BYTES))
    head = re.sub(rb"^(\s*)<\?xml\s.*?\?>", rb"\1", next(pieces, b""))  # lxml allows no blank line above it
    top: Element = None
    unfinished: Element = None
    held = 0
    try:
        _, first = next(etree.iterparse(io.BytesIO(head), ("start",), **_OPTIONS))
        if first.getroottree().docinfo.doctype:
            line = head.count(b"\n", 0, head.find(b"<!DOCTYPE")) + 1
            raise source.error("XML with a DOCTYPE or entities is not accepted; remove the declaration", line)
        if name_of(first).rpartition(":")[2] != root:
            raise source.error(
                f"the document is {name_of(first)!r:.60}, where {root!r} is needed", line_of(first)
            )
        for piece in chain([head], pieces, [None]):
            if piece is None:
                parser.close()
            else:
                parser.feed(piece)
            # The parser itself would report an undeclared prefix only at the end.
            for problem in parser.feed_error_log.filter_from_errors():
                raise _damaged(problem.message, problem.line, source)
            for action, element in parser.read_events():
                if top is None:
                    top = element
                elif action == "end" and name_of(element) != root:
                    yield element
            before, unfinished = unfinished, _prune(top, names)
            held = held + _PIECE_BYTES if unfinished is before else 0
            if held > MAX_ELEMENT_BYTES:
                line = 1 if unfinished is None else line_of(unfinished)
                limit = f"{MAX_ELEMENT_BYTES / MEBIBYTE:g} MiB"
                raise LimitError(f"{source.name} line {line}: an XML element is over the limit of {limit}")
    except etree.XMLSyntaxError as error:
        raise _damaged(str(error.msg), error.lineno, source) from None


def _damaged(message: str, line: int | None, source: Source) -> InputError:
    cause = re.sub(r",? line \d+, column \d+$", "", " ".join(message.split()))
    return source.error(f"the XML is damaged or cut off: {cause!r:.160}", line or 1)


def _prune(element: Element, names: Collection[str]) -> Element:
    """Drop what has ended, and return the last element, which may still be growing."""
    while element is not None and name_of(element) not in names and len(element):
        del element[:-1]
        element = element[0]
    return element
