"""Findings as sentences with links, and the verdict that they add up to."""

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple
from urllib.parse import urlencode


class Link(NamedTuple):
    text: str
    address: str


def link(text: str, **place: str) -> Link:
    """A link into one of the page's views, as to `locus="amp1", sample="a"`. The scripts read the address."""
    return Link(text, "#" + urlencode(place, errors="replace"))


def sample_links(names: Sequence[str]) -> list[Link]:
    return [link(name, sample=name) for name in names]


def locus_links(names: Sequence[str]) -> list[Link]:
    return [link(name, locus=name) for name in names]


class Level(IntEnum):
    """How much a finding matters, the gravest first."""

    STOP = 0  # the results should not be used
    CHECK = 1  # some of them need a closer look
    NOTE = 2
    SKIPPED = 3  # a check that could not be made


class Finding(NamedTuple):
    text: str
    level: Level
    section: str = ""  # the id of the section that shows the evidence
    links: Sequence[Link] = ()  # for names in the text

    def pieces(self) -> Iterator[str | Link]:
        """The text, with the first mention of each linked name replaced by its link."""
        rest = self.text
        for one in self.links:
            name = re.escape(one.text)
            # A name may be a common word or a number, so a mention in quotes is preferred.
            if found := re.search(f"(?<='){name}(?=')", rest) or re.search(rf"(?<!\S){name}(?=[.,;]?(\s|$))", rest):
                yield from (rest[: found.start()], one)
                rest = rest[found.end() :]
        yield rest


def verdict(findings: Sequence[Finding]) -> Finding:
    """The sentence that the page opens with."""
    levels = [finding.level for finding in findings]
    if Level.STOP in levels:
        return Finding("Do not use these results yet.", Level.STOP)
    if checks := levels.count(Level.CHECK):
        return Finding(f"Check {counted(checks, 'thing')} before you use these results.", Level.CHECK)
    skipped = levels.count(Level.SKIPPED)
    but = f", but {counted(skipped, 'check was', 'checks were')} skipped" if skipped else ""
    return Finding(f"No problem was found{but}.", Level.NOTE)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
