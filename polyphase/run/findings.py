"""What a run or a report has to say, as sentences that each have a weight."""

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple


class Link(NamedTuple):
    text: str
    address: str


class Level(IntEnum):
    """How much a finding matters, the gravest first."""

    STOP = 0  # the results should not be used
    CHECK = 1  # some of them need a closer look
    NOTE = 2
    SKIPPED = 3  # a check that could not be made


class Finding(NamedTuple):
    text: str
    level: Level = Level.NOTE
    section: str = ""  # the id of the section that shows the evidence
    links: Sequence[Link] = ()  # for names in the text

    def __str__(self) -> str:
        """As a line of a command's summary."""
        return f"Warning: {self.text}" if self.level <= Level.CHECK else self.text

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


def warning(text: str) -> Finding:
    return Finding(text, Level.CHECK)


def as_manifest(findings: Sequence[Finding]) -> dict[str, object]:
    """The entries under which a folder of results keeps them."""
    warnings = [finding.text for finding in findings if finding.level <= Level.CHECK]
    return {"summary": "\n".join(map(str, findings)), "warnings": warnings}
