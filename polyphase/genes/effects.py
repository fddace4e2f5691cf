"""What a haplotype's edits do to a transcript, judged together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from polyphase.model.genes import Transcript
from polyphase.tables.edits import Edit, Edits, applied, clipped

# From the worst. An allele with none of the first seven is intact.
EFFECTS = (
    *("absent", "deletion", "frameshift", "stop_gained", "splice_site", "start_lost", "stop_lost"),
    *("frame_restored", "inframe_deletion", "inframe_insertion", "missense", "synonymous"),
)
BREAKING = EFFECTS[:7]
LONG_DELETION = 50  # coding bases, from which a deletion is taken to break the protein even in frame
_AMINO_ACIDS = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"  # the standard code, in TCAG order
_CODE = dict(zip(map("".join, product("TCAG", repeat=3)), _AMINO_ACIDS, strict=True))
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_SPELT = 8  # residues of a change, beyond which they are only counted


class Change(NamedTuple):
    effect: str
    place: str  # in the protein, as K12R; or for a splice site, in the reference

    def __str__(self) -> str:
        return f"{self.effect}:{self.place}" if self.place else self.effect


class Product(NamedTuple):
    cds: str
    protein: str  # up to and with its first stop, which is *
    changes: list[Change]
    judged: bool  # whether the reference has an open reading frame there, against which changes mean something

    @property
    def effect(self) -> str:
        return min((change.effect for change in self.changes), key=EFFECTS.index, default="none")

    @property
    def intact(self) -> bool | None:
        return self.effect not in BREAKING if self.judged else None


def translate(bases: str) -> str:
    return "".join(_CODE.get(bases[at : at + 3], "X") for at in range(0, len(bases) - 2, 3))


@dataclass(frozen=True)
class Coding:
    """A transcript on a stretch of the reference that begins at `origin` and reaches past both its ends."""

    transcript: Transcript
    origin: int
    reference: str

    @cached_property
    def cds(self) -> str:
        """Of the reference, from its first whole codon."""
        bases = "".join(self.reference[a - self.origin : b - self.origin] for a, b in self.transcript.pieces)
        return self._oriented(bases)[self.transcript.phase :]

    @cached_property
    def is_open(self) -> bool:
        """Whether the reference has an open reading frame here. A partial gene may lack its start or its stop."""
        protein = translate(self.cds)
        return "*" not in protein[:-1] and (protein[:1] == "M" or protein[-1:] == "*")

    def matters(self, edit: Edit) -> bool:
        """Whether it touches a codon or a splice site, wherever in a repeat it is taken to lie."""
        return all(map(self._touches, self._placements(edit)))

    def product(self, edits: Edits) -> Product:
        edits = tuple(filter(self.matters, edits))
        own = self._in_cds(edits)
        cds = applied(own, 0, self.cds)
        if not cds:
            return Product("", "", [Change("absent", "")], True)
        protein = "".join(translate(cds).partition("*")[:2])
        spliced = (Change("splice_site", str(edit)) for edit in edits if self._hits_splice_site(edit))
        return Product(cds, protein, [*self._changes(own), *spliced], self.is_open)

    def _oriented(self, bases: str) -> str:
        return bases[::-1].translate(_COMPLEMENT) if self.transcript.reverse else bases

    def _placements(self, edit: Edit) -> Iterator[Edit]:
        yield edit
        if not edit.is_gap or edit.is_long_deletion:
            return
        gap, at, size = edit.removed or edit.added, edit.position - self.origin, len(edit.removed)
        for step in 1, -1:
            moved = 0
            while 0 <= (beside := at + moved + (size if step > 0 else -1)) < len(self.reference):
                if self.reference[beside] != gap[(moved - (step < 0)) % len(gap)]:
                    break
                moved += step
            yield edit._replace(position=edit.position + moved)

    def _touches(self, edit: Edit) -> bool:
        return self._hits_splice_site(edit) or bool(self._in_cds((edit,)))

    def _hits_splice_site(self, edit: Edit) -> bool:
        return any(edit.position < end and edit.end > start for start, end in self.transcript.splice_sites)

    def _in_cds(self, edits: Edits) -> list[Edit]:
        """In the terms of `cds`. An insertion at the edge of an intron lengthens the exon."""
        found, done, pieces = [], 0, self.transcript.pieces
        inner = tuple(edit for edit in edits if edit.removed or pieces[0][0] < edit.position < pieces[-1][1])
        for start, end in pieces:
            own = [*(edit for edit in inner if edit[:2] == (start, "")), *clipped(inner, start, end)]
            found += [edit._replace(position=edit.position - start + done) for edit in own]
            done += end - start
        if self.transcript.reverse:
            found = [Edit(done - one.end, *map(self._oriented, one[1:])) for one in reversed(found)]
        phase = self.transcript.phase
        return [edit._replace(position=edit.position - phase) for edit in clipped(tuple(found), phase, done)]

    def _changes(self, edits: Sequence[Edit]) -> Iterator[Change]:
        """Edits in one codon are one change, as are all from a frameshift to the one that restores the frame."""
        group, shift = list[Edit](), 0
        for edit, following in zip(edits, [*edits[1:], None], strict=False):
            group.append(edit)
            shift += len(edit.added) - len(edit.removed)
            if following and (shift % 3 or following.position // 3 < -(-edit.end // 3)):
                continue
            yield (change := self._change(group))
            if change.effect in ("frameshift", "stop_gained"):  # nothing beyond is translated
                return
            group, shift = [], 0

    def _change(self, group: list[Edit]) -> Change:
        first, gaps = group[0].position // 3, [len(one.added) - len(one.removed) for one in group if one.is_gap]
        stretch = self.cds[3 * first : None if sum(gaps) % 3 else -(-group[-1].end // 3) * 3]
        old, new = translate(stretch), translate(applied(group, 3 * first, stretch))
        effect, shifted = _effect(old, new, gaps, first == 0), any(gap % 3 for gap in gaps)
        if min(gaps, default=0) <= -LONG_DELETION:
            effect = "deletion"
        elif effect == "stop_gained" and shifted:  # the stop is one of the wrong frame
            effect = "frameshift"
        if effect == "synonymous":
            return Change(effect, f"{old[:1]}{first + 1}=")
        same = next((at for at, pair in enumerate(zip(old, new, strict=False)) if pair[0] != pair[1]), None)
        same = min(len(old), len(new)) if same is None else same
        old, new, number = old[same:], "".join(new[same:].partition("*")[:2]), first + same + 1
        if effect == "frameshift":
            return Change(effect, f"{old[:1]}{number}fs")
        return Change(effect, f"{_residues(old)}{number}{'' if old else 'ins'}{_residues(new) or 'del'}")


def _effect(old: str, new: str, gaps: list[int], opens: bool) -> str:
    if opens and old.startswith("M") and not new.startswith("M"):
        return "start_lost"
    if old == new or (old.endswith("*") and new.startswith(old)):
        return "synonymous"
    if sum(gaps) % 3:
        return "frameshift"
    if "*" in (new[:-1] if old.endswith("*") else new):
        return "stop_gained"
    if old.endswith("*") and not new.endswith("*"):
        return "stop_lost"
    if any(gap % 3 for gap in gaps):
        return "frame_restored"
    return "missense" if len(old) == len(new) else "inframe_insertion" if len(new) > len(old) else "inframe_deletion"


def _residues(protein: str) -> str:
    return protein if len(protein) <= _SPELT else f"{protein[0]}[{len(protein) - 2}]{protein[-1]}"
