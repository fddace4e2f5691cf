"""Search one tile, from the reads to its variants."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tangles, tuning
from polyphase.discovery.candidates import Proposal, propose, respelled
from polyphase.discovery.evidence import CohortLikelihood
from polyphase.discovery.kernels.gaps import Tracts, find_repeats
from polyphase.discovery.kernels.pileup import DELETION, MAX_DELETION, MAX_INSERTION, SNV
from polyphase.discovery.overlaps import CandidateSites
from polyphase.discovery.pileup import length_of, pile_up, position_of
from polyphase.discovery.spelling import spell
from polyphase.discovery.tiles import Tile, read_together
from polyphase.discovery.untangling import Untangler, gather_pieces
from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignment_files import ReadFilter, open_alignments
from polyphase.io.reads.alignments import ReadSource, read_alleles
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER, UNKNOWN
from polyphase.io.reference import Reference
from polyphase.io.vcf.overlaps import Variant
from polyphase.model import Array
from polyphase.model.doubts import Doubts, allele_name
from polyphase.options import Options

_LEAST_PROOF = 200  # differing bases, before an assembly is called wrong


class Found(NamedTuple):
    variants: list[Variant]
    doubts: Doubts
    unknown: int  # bases of the reference that are N or an IUPAC code


@dataclass(frozen=True)
class Search:
    """What all the tiles of a run have in common."""

    sources: Sequence[ReadSource]
    reference: Path
    ploidies: Mapping[str, int]
    options: Options

    def variants(self, tile: Tile) -> Found:
        """The variants that start in the tile and that any sample carries, in order."""
        letters = Reference(self.reference).fetch(tile.contig, tile.origin, tile.origin + tile.length)
        codes, groups, insertions = CODE_OF_LETTER[letters], read_together(self.sources), dict[int, bytes]()
        unknown = int(tile.holds(np.flatnonzero(codes == UNKNOWN) + tile.origin).sum())
        tracts = Tracts(codes, *find_repeats(codes))
        arguments = tile, self.reference, self.options.mapping_quality, codes, tracts, insertions
        piles = (one for group in groups for one in pile_up(group, *arguments))
        proposal = self._untangled(propose(piles, tracts, self.ploidies), tile, tracts, insertions)
        if not len(proposal.keys):
            return Found([], Doubts.none(), unknown)
        is_snv = proposal.classes.kind == SNV
        text = np.where(codes == UNKNOWN, ord("N"), letters).astype(np.uint8).tobytes().decode()
        variants = list(spell(proposal.keys, text, tile.origin, insertions))
        candidates = CandidateSites(tile.contig, variants, _worth_realigning(proposal).tolist())
        likelihood = CohortLikelihood(candidates, proposal, sum(self.ploidies.values()))
        depths = dict.fromkeys(self.ploidies, tuning.COUNTED_DEPTH)
        for group in groups if len(candidates.sites) else ():
            (matrices,), _ = read_alleles(group, [candidates.sites], self.reference, self.options, depths)
            for sample, matrix in matrices.items():
                likelihood.add(matrix, self.ploidies[sample], proposal.rates[sample])
                candidates.note_combinations(matrix, self.ploidies[sample])
        doubts, pulls = likelihood.doubts()
        doubts[(candidates.site < 0) & (proposal.scores > tuning.CLEAR_SCORE)] = -np.inf
        real = doubts < np.log(tuning.DOUBT_ALONE) * (len(self.ploidies) == 1)
        self._check_assembly(len(np.unique(position_of(proposal.keys[real & is_snv]))), proposal.places.sum(), tile)
        longest = np.where(proposal.classes.kind == DELETION, MAX_DELETION, MAX_INSERTION)
        reported = is_snv if self.options.only_snvs else length_of(proposal.keys) <= longest
        records = list(candidates.records(real & reported))
        inside = tile.holds(np.array([record.start for record in records]))
        doubted = np.flatnonzero(real & np.isfinite(doubts) & tile.holds(position_of(proposal.keys) + tile.origin))
        names = [allele_name(variants[number].start, *variants[number].alleles) for number in doubted.tolist()]
        errors = proposal.pooled_rates.false_when_realigned(proposal.classes.take(doubted))
        errors += pulls[doubted] * (len(self.ploidies) > 1)  # one sample's are found again as it is phased
        kept = [record for record, kept in zip(records, inside.tolist(), strict=True) if kept]
        return Found(kept, Doubts(np.array(names, np.int64), doubts[doubted], errors), unknown)

    def _untangled(self, proposal: Proposal, tile: Tile, tracts: Tracts, insertions: dict[int, bytes]) -> Proposal:
        copies = sum(self.ploidies.values())
        regions = tangles.find_tangles(proposal, min(copies, 2 * max(self.ploidies.values())))
        if not len(regions):
            return proposal
        batches = self._batches(tile.contig, np.maximum(regions + tile.origin, 0))
        pieces = gather_pieces(batches, tracts, tile.origin, regions, proposal)
        untangler = Untangler(pieces, regions, tracts, proposal.pooled_rates, insertions, copies)
        step = untangler.with_long_insertions if tangles.is_spelled_alike(proposal) else untangler.untangled
        return respelled(proposal, *step(proposal.keys), tracts)

    def _batches(self, contig: str, regions: Array) -> Iterator[tuple[Array, Array]]:
        for source in self.sources:
            with open_alignments(Path(source.path), self.reference) as file:
                usable = ReadFilter(file, source.samples, self.options.mapping_quality, source.duplicates)
                yield from usable.batches(contig, *regions.T.copy())

    def _check_assembly(self, variable: int, covered: int, tile: Tile) -> None:
        """No aligner places reads that differ at most of their bases."""
        if variable > max(covered / 2, _LEAST_PROOF):
            raise PolyphaseError(
                f"The reads differ from {self.reference} at most bases of {tile.contig}:{tile.starts[0] + 1}-"
                f"{tile.ends[-1]}, so it is the wrong assembly; give the FASTA that they were aligned to"
            )


def _worth_realigning(proposal: Proposal) -> Array:
    """bool (candidates): those in doubt, and their neighbours."""
    start, doubtful = position_of(proposal.keys), ~proposal.plain
    end = start + length_of(proposal.keys) * (proposal.classes.kind == DELETION)
    opened = np.searchsorted(start[doubtful] - tuning.REALIGNED_REACH, end, "right")
    return opened > np.searchsorted(np.sort(end[doubtful]) + tuning.REALIGNED_REACH, start)
