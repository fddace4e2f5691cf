"""What became of the reads, for every command that takes them."""

from collections import Counter
from collections.abc import Iterator

from polyphase.errors import PolyphaseError
from polyphase.io.reads.kernels.bam_records import FATES, NO_GROUP
from polyphase.run.findings import Finding, warning
from polyphase.wording import tallied

_WORTH_A_WORD = 0.005  # of the heterozygous calls; a genome's repeats alone put a few in doubt
_UNFAIR = {
    "low_mapq": warning(
        "at {:,} calls the reads show fewer ALT copies than the VCF, but reads of low MAPQ could make up the "
        "difference, so the VCF's dosage was kept, unphased. If the aligner gives a divergent haplotype a low MAPQ, as "
        "bowtie2 does, lower --mapping-quality."
    ),
    "read_ends": warning(
        "at {:,} calls the reads show no ALT, but only within a primer's length of their ends, so the VCF's "
        "dosage was kept, unphased. If these are amplicons, trim their primers."
    ),
    "paralogue": warning(
        "{:,} calls rest on divergent reads that probably come from a paralogue, so their GQ is low. Phased together, "
        "about ten samples can prove that and set the reads aside."
    ),
    "primer": Finding("Untrimmed primers lay over {:,} calls, and their bases were ignored. It is safer to trim them."),
    "conversion": warning(
        "C is converted to T in the reads, as by bisulfite or EM-seq, so {:,} calls rest on one strand, "
        "or on none for C against G."
    ),
}


def describe_skipped(reads: Counter[str]) -> str:
    said = tallied("Reads skipped", reads, {reason: reason for reason, _ in reads.most_common() if reason != "used"})
    if reads["duplicate"] > reads.total() / 2:
        said += " If these are GBS, RAD or amplicon reads, which share their starts by design, add --keep-duplicates."
    if reads["low mapping quality"] > reads["used"] / 4 > 0:  # as many as one haplotype of a tetraploid gives
        said += " If the aligner gives divergent reads a low MAPQ, haplotypes may be lost; lower --mapping-quality."
    return said


def require_usable(reads: Counter[str]) -> None:
    if reads["used"]:
        return
    remedy = "Check that the reads belong with these variants, and --mapping-quality"
    if reads[FATES[NO_GROUP]] > reads.total() / 2:
        remedy = "Add --ignore-read-groups, or label them with `samtools addreplacerg`"
    raise PolyphaseError(f"No read was usable. {describe_skipped(reads) or 'No read lies over a site.'} {remedy}")


def unfair_findings(counts: Counter[str], heterozygous: int) -> Iterator[Finding]:
    """Of the calls whose reads are no fair sample of the haplotypes, which are counted by cause."""
    for cause, finding in _UNFAIR.items():
        if counts[cause] > _WORTH_A_WORD * heterozygous:
            yield finding._replace(text=finding.text.format(counts[cause]))
