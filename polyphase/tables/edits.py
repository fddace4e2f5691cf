"""A haplotype as its differences from the reference, and the name that they give it.

A name must stay the same in another season's VCF, which has other sites and may write the same variant differently.
That rules out allele numbers. It also rules out a digest of the whole sequence, since without a FASTA most bases are
unknown. The differences from the reference, broken down to single substitutions and gaps, depend on neither.
"""

import base64
import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Users keep these names for years. Anything that changes one must raise the version, which every name carries.
NAMING_VERSION = 1
UNSPELT = "*"  # stands for each base of a long deletion, which the VCF gives only as absent haplotypes


class Edit(NamedTuple):
    """One substituted base, one deletion, or one insertion before `position`."""

    position: int  # 0-based
    removed: str
    added: str

    @property
    def end(self) -> int:
        return self.position + len(self.removed)

    @property
    def is_gap(self) -> bool:
        return len(self.removed) != len(self.added)

    @classmethod
    def long_deletion(cls, start: int, end: int) -> "Edit":
        return cls(start, UNSPELT * (end - start), "")

    @property
    def is_long_deletion(self) -> bool:
        return self.removed.startswith(UNSPELT) and not self.added

    def __str__(self) -> str:
        if self.is_long_deletion:
            return f"{self.position + 1}_{self.end}del"
        if not self.removed:
            return f"{self.position}ins{self.added}"
        change = f"{self.removed}>{self.added}" if self.added else f"del{self.removed}"
        return f"{self.position + 1}{change}"


Edits = tuple[Edit, ...]


def code_of(edits: Edits) -> str:
    """`ref`, or `h`, the scheme's version and 40 bits of a digest."""
    if not edits:
        return "ref"
    digest = hashlib.sha256(" ".join(map(str, edits)).encode()).digest()
    return f"h{NAMING_VERSION}{base64.b32encode(digest[:5]).decode().lower()}"


def differences(position: int, reference: str, other: str) -> Edits:
    """Substitutions and at most one gap, which goes where it leaves the fewest of them, leftmost among equals."""
    if len(reference) == len(other):
        return tuple(Edit(position + i, a, b) for i, (a, b) in enumerate(zip(reference, other, strict=True)) if a != b)
    shared, gap = min(len(reference), len(other)), _best_gap(reference, other)
    reference_resumes, other_resumes = gap + len(reference) - shared, gap + len(other) - shared
    return (
        *differences(position, reference[:gap], other[:gap]),
        Edit(position + gap, reference[gap:reference_resumes], other[gap:other_resumes]),
        *differences(position + reference_resumes, reference[reference_resumes:], other[other_resumes:]),
    )


def _best_gap(reference: str, other: str) -> int:
    a, b = np.frombuffer(reference.encode(), np.uint8), np.frombuffer(other.encode(), np.uint8)
    shared = min(len(a), len(b))
    before_gap, after_gap = a[:shared] != b[:shared], a[len(a) - shared :] != b[len(b) - shared :]
    return int(np.argmin(np.cumsum(np.concatenate([[0], before_gap.astype(np.int64) - after_gap]))))


def clipped(edits: Edits, start: int, end: int) -> Edits:
    """What lies within a locus. An insertion belongs to the base before it."""
    kept = []
    for edit in edits:
        first, past = max(edit.position, start), min(edit.end, end)
        if first < past:
            kept.append(Edit(first, edit.removed[first - edit.position : past - edit.position], edit.added))
        elif not edit.removed and start < edit.position <= end:
            kept.append(edit)
    return tuple(kept)


def applied(edits: Sequence[Edit], start: int, reference: str) -> str:
    """The sequence that the edits make of a stretch of the reference that begins at `start`."""
    pieces, done = [], 0
    for edit in edits:
        pieces += [reference[done : edit.position - start], edit.added]
        done = edit.end - start
    return "".join(pieces) + reference[done:]


def realigned(edits: Edits, start: int, reference: str) -> Edits:
    """Edits that give the same sequence, with each gap realigned over all the bases between its neighbouring gaps."""
    gaps = [index for index, edit in enumerate(edits) if edit.is_gap]
    if not gaps:
        return edits
    placed: list[Edit] = []
    pending, cursor = list(edits[: gaps[0]]), start
    for gap, following in pairwise([*gaps, len(edits)]):
        stretch = reference[cursor - start : edits[following].position - start if following < len(edits) else None]
        found = differences(cursor, stretch, applied([*pending, *edits[gap:following]], cursor, stretch))
        settled = 1 + next(index for index, edit in enumerate(found) if edit.is_gap)
        placed += found[:settled]
        pending, cursor = list(found[settled:]), placed[-1].end
    return (*placed, *pending)
