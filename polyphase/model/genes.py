"""Genes, as an annotation gives them."""

from typing import NamedTuple

SPLICE = 2  # bases at each end of an intron


class Transcript(NamedTuple):
    name: str
    pieces: list[tuple[int, int]]  # of coding sequence with its stop, 0-based and half-open, in the reference's order
    reverse: bool
    phase: int  # bases before the first whole codon

    @property
    def splice_sites(self) -> list[tuple[int, int]]:
        """Those of the introns between the pieces."""
        introns = [(end, start) for (_, end), (start, _) in zip(self.pieces, self.pieces[1:], strict=False)]
        return [site for a, b in introns if b - a >= 2 * SPLICE for site in ((a, a + SPLICE), (b - SPLICE, b))]


class Gene(NamedTuple):
    name: str
    contig: str
    start: int  # of all its coding sequence
    end: int
    transcripts: list[Transcript]
