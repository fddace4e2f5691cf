"""Search one tile, from the reads to its variants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.candidates import Proposal, propose
from polyphase.discovery.evidence import CohortLikelihood
from polyphase.discovery.kernels.gaps import Tracts, find_repeats
from polyphase.discovery.kernels.pileup import DELETION, MAX_DELETION, MAX_INSERTION, SNV
from polyphase.discovery.overlaps import CandidateSites
from polyphase.discovery.pileup import length_of, pile_up, position_of
from polyphase.discovery.spelling import spell
from polyphase.discovery.tiles import Tile, read_together
from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignments import ReadSource, read_alleles
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER, UNKNOWN
from polyphase.io.reference import Reference
from polyphase.io.vcf.overlaps import Variant
from polyphase.model import Array
from polyphase.options import Options

_LEAST_PROOF = 200  # differing bases, before an assembly is called wrong


@dataclass(frozen=True)
class Search:
    """What all the tiles of a run have in common."""

    sources: Sequence[ReadSource]
    reference: Path
    ploidies: Mapping[str, int]
    options: Options

    def variants(self, tile: Tile) -> list[Variant]:
        """The variants that start in the tile and that any sample carries, in order."""
        letters = Reference(self.reference).fetch(tile.contig, tile.origin, tile.origin + tile.length)
        codes, groups, insertions = CODE_OF_LETTER[letters], read_together(self.sources), dict[int, bytes]()
        tracts = Tracts(codes, *find_repeats(codes))
        arguments = tile, self.reference, self.options.mapping_quality, codes, tracts, insertions
        piles = (one for group in groups for one in pile_up(group, *arguments))
        proposal = propose(piles, tracts, insertions, self.ploidies)
        if not len(proposal.keys):
            return []
        is_snv = proposal.classes.kind == SNV
        text = np.where(codes == UNKNOWN, ord("N"), letters).astype(np.uint8).tobytes().decode()
        variants = list(spell(proposal.keys, text, tile.origin, insertions))
        candidates = CandidateSites(tile.contig, variants, _worth_realigning(proposal).tolist())
        likelihood = CohortLikelihood(candidates, proposal.classes, proposal.plain, sum(self.ploidies.values()))
        depths = dict.fromkeys(self.ploidies, tuning.COUNTED_DEPTH)
        for group in groups:
            (matrices,), _ = read_alleles(group, [candidates.sites], self.reference, self.options, depths)
            for sample, matrix in matrices.items():
                likelihood.add(matrix, self.ploidies[sample], proposal.rates[sample])
                candidates.note_combinations(matrix, self.ploidies[sample])
        real = likelihood.probable(proposal.places) | (candidates.site < 0) & (proposal.scores > tuning.UNALIGNED_SCORE)
        self._check_assembly(len(np.unique(position_of(proposal.keys[real & is_snv]))), proposal.places.sum(), tile)
        longest = np.where(proposal.classes.kind == DELETION, MAX_DELETION, MAX_INSERTION)
        reported = is_snv if self.options.only_snvs else length_of(proposal.keys) <= longest
        records = list(candidates.records(real & reported))
        inside = tile.holds(np.array([record.start for record in records]))
        return [record for record, kept in zip(records, inside.tolist(), strict=True) if kept]

    def _check_assembly(self, variable: int, covered: int, tile: Tile) -> None:
        """No aligner places reads that differ at most of their bases."""
        if variable > max(covered / 2, _LEAST_PROOF):
            raise PolyphaseError(
                f"The reads differ from {self.reference} at most bases of {tile.contig}:{tile.starts[0] + 1}-"
                f"{tile.ends[-1]}, so it is the wrong assembly; give the FASTA that they were aligned to"
            )


def _worth_realigning(proposal: Proposal) -> Array:
    """bool (candidates): those in doubt and their neighbours; and SNVs clear of gaps, which cost little and link."""
    start, is_snv = position_of(proposal.keys), proposal.classes.kind == SNV
    end = start + length_of(proposal.keys) * (proposal.classes.kind == DELETION)

    def is_near(chosen: Array) -> Array:
        opened = np.searchsorted(start[chosen] - tuning.REALIGNED_REACH, end, "right")
        return opened > np.searchsorted(np.sort(end[chosen]) + tuning.REALIGNED_REACH, start)

    return is_near(~proposal.plain) | is_snv & ~is_near(~is_snv)
