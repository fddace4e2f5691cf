"""How much of a VCF is phased, and in what blocks. It needs no truth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polyphase.errors import Problems
from polyphase.io.output import PathLike
from polyphase.io.text.regions import Regions
from polyphase.io.vcf.phased import read_phased
from polyphase.metrics.arrays import as_phasing
from polyphase.metrics.batches import batched, end_to_end
from polyphase.metrics.fit import fit_to_reads
from polyphase.metrics.inputs import Reads, chromosome_problems, phased_contigs, within_regions
from polyphase.metrics.tally import Tally, covered, extents, histogram, n50, share
from polyphase.metrics.text import Row, count, percent, summary_tables
from polyphase.model import ABSENT, MISSING, Phasing, ReadMatrix, Status, heterozygous, name_sets
from polyphase.options import several

JSON_VERSION = 1
MEASURES: list[Row] = [
    ("heterozygous", "Heterozygous calls", count),
    ("homozygous", "Homozygous calls", count),
    ("missing", "Missing calls", count),
    ("deleted", "Calls with a deleted haplotype", count),
    ("phased_calls", "Phased calls", count),
    ("phased", "Phased", percent),
    ("blocks", "Blocks", count),
    ("block_n50", "Block N50 (sites)", count),
    ("largest_block", "Largest block (sites)", count),
    ("span_n50", "Block N50 (bases)", count),
    ("longest_span", "Longest block (bases)", count),
    ("spanned", "Sum of blocks (bases)", count),
    ("read_blocks", "Blocks from reads alone", count),
    ("read_block_n50", "N50 from reads alone (sites)", count),
    ("mec", "MEC", count),
    ("mec_rate", "MEC per allele read", percent),
]
_BY_SAMPLE = ("heterozygous", "phased", "blocks", "block_n50", "span_n50")
_REASONS = {
    "no_reads": "Unphased: no reads",
    "unlinked": "Unphased: not linked",
    "uncertain": "Unphased: uncertain",
    "contradicted": "Unphased: dosage contradicted",
    "copy_number": "Unphased: copy number",
    "off_target": "Unphased: beside a target",
}


@dataclass(frozen=True)
class Contiguity(Tally):
    """One sample's calls and blocks, or several samples' added with `+`. docs/evaluation.md defines each measure."""

    heterozygous: int = 0
    homozygous: int = 0
    missing: int = 0
    unphased: Counter[str] = field(default_factory=Counter)  # heterozygous calls, by reason
    block_sizes: Counter[int] = field(default_factory=Counter, repr=False)
    block_spans: Counter[int] = field(default_factory=Counter, repr=False)  # from the first site to the last
    read_block_sizes: Counter[int] = field(default_factory=Counter, repr=False)
    mec: int | None = None
    observations: int | None = None
    deleted: int = 0  # calls, heterozygous or not, that have a deleted haplotype

    @property
    def phased(self) -> float | None:
        return share(self.phased_calls, self.heterozygous)

    @property
    def block_n50(self) -> int:
        return n50(self.block_sizes, self.heterozygous)

    @property
    def largest_block(self) -> int:
        return max(self.block_sizes, default=0)

    @property
    def span_n50(self) -> int:
        return n50(self.block_spans, self.spanned)

    @property
    def longest_span(self) -> int:
        return max(self.block_spans, default=0)

    @property
    def spanned(self) -> int:
        return covered(self.block_spans)

    @property
    def read_blocks(self) -> int:
        return self.read_block_sizes.total()

    @property
    def read_block_n50(self) -> int:
        return n50(self.read_block_sizes, self.heterozygous)

    def as_dict(self) -> dict[str, Any]:
        """The measures, as `--json` gives them."""
        names = [name for name, _, _ in MEASURES if self.deleted or name != "deleted"]
        return {name: getattr(self, name) for name in names} | {"unphased": dict(self.unphased)}


@dataclass(frozen=True)
class Statistics:
    """What `stats` found, for each sample. `str()` gives the command's text."""

    samples: dict[str, Contiguity]

    @property
    def total(self) -> Contiguity:
        """All samples pooled."""
        return sum(self.samples.values(), Contiguity())

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        samples = {name: sample.as_dict() for name, sample in self.samples.items()}
        return {"version": JSON_VERSION, "total": self.total.as_dict(), "samples": samples}

    def __str__(self) -> str:
        found, total = self.as_dict(), self.total
        stitched = total.read_block_sizes != total.block_sizes
        rows = [row for row in MEASURES if stitched or not row[0].startswith("read_")]
        rows += [(reason, label, count) for reason, label in _REASONS.items()]
        return summary_tables(found["samples"], _BY_SAMPLE, found["total"] | dict(total.unphased), rows)


def stats(
    phased: PathLike,
    *,
    samples: Sequence[str] = (),
    chromosomes: Sequence[str] = (),
    reads: Sequence[PathLike] = (),
    fragments: PathLike | None = None,
    reference: PathLike | None = None,
    regions: Regions | None = None,
) -> Statistics:
    """Count the calls and blocks of a VCF or BCF from any tool.

    Args:
        samples: Those to count; by default all.
        chromosomes: The contigs to count; by default all.
        reads: BAM or CRAM files, for the MEC.
        fragments: One sample's fragment file, in place of `reads`.
        reference: The FASTA that `reads` were aligned to.
        regions: Count only the records that start in these: a BED file, `chr:start-end`, a list or a data frame.
    """
    problems, chromosomes = Problems(), several(chromosomes)
    vcf = problems.attempt(lambda path: read_phased(path, samples or None), phased)
    evidence = Reads(reads, fragments, reference, problems)
    if vcf:
        problems += chromosome_problems(vcf, chromosomes)
        evidence.match(vcf, chromosomes, problems)
        vcf = problems.attempt(partial(within_regions, vcf), regions) or vcf
    problems.report()
    assert vcf
    totals = [Contiguity() for _ in vcf.samples]
    for batch in batched(phased_contigs(vcf, chromosomes, evidence), lambda one: len(one.sites)):
        position = np.concatenate([contig.sites.position for contig in batch])
        for sample in range(len(totals)):
            totals[sample] += summarize_phasing(end_to_end([contig.phasings[sample] for contig in batch]), position)
            for contig in batch:
                if fit := fit_to_reads(contig.reads[sample], contig.phasings[sample]):
                    totals[sample] += Contiguity(**fit)
    return Statistics(dict(zip(vcf.samples, totals, strict=True)))


def summarize_phasing(
    phased: Phasing | ArrayLike, positions: ArrayLike | None = None, *, reads: ReadMatrix | None = None
) -> Contiguity:
    """Count one sample's calls and blocks, in memory.

    Args:
        phased: A `Phasing`, or an array (sites, ploidy) of alleles that is taken as one phase set.
        positions: Each site's position, for the lengths in bases.
        reads: The sample's reads, for the MEC.
    """
    phasing = as_phasing(phased)
    varies, known = heterozygous(phasing.haplotypes), (phasing.haplotypes != MISSING).all(axis=1)
    first, last, sizes = extents(name_sets(np.where(varies, phasing.phase_set, -1)))
    spans = np.empty(0, np.int64) if positions is None else np.asarray(positions)[last] - np.asarray(positions)[first]
    reasons = histogram(phasing.status[varies & (phasing.phase_set < 0)])
    return Contiguity(
        heterozygous=int(varies.sum()),
        homozygous=int((known & ~varies).sum()),
        missing=int((~known).sum()),
        unphased=Counter({Status(status).name.lower(): calls for status, calls in reasons.items()}),
        deleted=int((phasing.haplotypes == ABSENT).any(axis=1).sum()),
        block_sizes=histogram(sizes),
        block_spans=histogram(spans + 1),
        read_block_sizes=histogram(extents(name_sets(np.where(varies, phasing.read_phase_set, -1)))[2]),
        **fit_to_reads(reads, phasing),
    )
