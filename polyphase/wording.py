"""Counts and lists within the sentences of messages, summaries and the report."""

from collections.abc import Mapping, Sequence

NAMED = 5  # plants, loci or places that a finding names in one sentence
_SENTENCES = 10  # of one kind; the rest are only counted


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[object], most: int = 8) -> str:
    """Some names for a message of one line."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(str(name)) for name in names[:most]) + more if names else "none"


def tallied(title: str, counts: Mapping[str, int], words: Mapping[str, str]) -> str:
    """Such as "Title: 3 of this, 5 of that.", in the order of `words`; empty if there is nothing to count."""
    parts = [f"{counts[key]:,} {word}" for key, word in words.items() if counts.get(key)]
    return f"{title}: {', '.join(parts)}." if parts else ""


def first_few(sentences: Sequence[str], rest: str) -> list[str]:
    """The first of many like sentences, and then `rest`, with the number of the others in place of its {}."""
    others = len(sentences) - _SENTENCES
    return [*sentences[:_SENTENCES], rest.format(f"{others:,}")] if others > 0 else list(sentences)
