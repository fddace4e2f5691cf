"""Links within the page, and the verdict that its findings add up to."""

from collections.abc import Sequence
from urllib.parse import urlencode

from polyphase.run.findings import Finding, Level, Link
from polyphase.wording import counted


def link(text: str, **place: str) -> Link:
    """A link into one of the page's views, as to `locus="amp1", sample="a"`. The scripts read the address."""
    return Link(text, "#" + urlencode(place, errors="replace"))


def sample_links(names: Sequence[str]) -> list[Link]:
    return [link(name, sample=name) for name in names]


def locus_links(names: Sequence[str]) -> list[Link]:
    return [link(name, locus=name) for name in names]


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
