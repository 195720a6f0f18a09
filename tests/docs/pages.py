"""The manual's pages, as fenced blocks and the prose around them."""

import re
from dataclasses import dataclass

from tests.support.shared import CHECKOUT

PAGES = ["README.md", *sorted(str(path.relative_to(CHECKOUT)) for path in CHECKOUT.glob("docs/**/*.md"))]
_FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    kind: str  # all that follows the opening fence
    text: str

    @property
    def first_line(self):
        return self.text.partition("\n")[0]

    def __str__(self):
        return f"{self.page}:{self.line}"


def blocks(page):
    text = (CHECKOUT / page).read_text()
    return [
        Block(page, text.count("\n", 0, found.start()) + 1, found[2], found[3])
        for found in _FENCE.finditer(text)
    ]


def all_blocks(*kinds):
    return [block for page in PAGES for block in blocks(page) if block.kind in kinds]


def prose(page):
    return _FENCE.sub("", (CHECKOUT / page).read_text())
