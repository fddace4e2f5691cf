"""A phased VCF against a true one."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polyphase.errors import PolyphaseError, Problems
from polyphase.io.output import PathLike
from polyphase.io.vcf.phased import PhasedVcf, read_phased
from polyphase.io.vcf.variants import SiteFilter
from polyphase.metrics.accuracy import Accuracy
from polyphase.metrics.arrays import PairedCalls, as_phasing, score
from polyphase.metrics.batches import batched, end_to_end
from polyphase.metrics.fit import connected_sites, fit_to_reads
from polyphase.metrics.inputs import PhasedContig, Reads, chromosome_problems, phased_contigs
from polyphase.metrics.projection import Projection
from polyphase.metrics.text import Row, count, per_thousand, percent, summary_tables
from polyphase.model import Sites, heterozygous
from polyphase.options import several
from polyphase.wording import listed

JSON_VERSION = 1
MEASURES: list[Row] = [
    ("calls", "Heterozygous calls", count),
    ("phased", "Phased", percent),
    ("blocks", "Blocks", count),
    ("block_n50", "Block N50 (sites)", count),
    ("error_free_n50", "Error-free N50 (sites)", count),
    ("errors", "Errors (fewest cuts)", count),
    ("error_rate", "Errors per 1,000", per_thousand),
    ("switches", "Switches", count),
    ("switch_rate", "Switch error", percent),
    ("long_switches", "Long switches", count),
    ("short_switches", "Short switches", count),
    ("hamming_rate", "Hamming error", percent),
    ("wrong_dosage_rate", "Wrong dosages", percent),
    ("missing_calls", "Missing calls", count),
    ("false_heterozygous", "False heterozygous calls", count),
    ("deletion_recall", "Calls in deletions that are right", percent),
    ("false_deletions", "Calls with a false deletion", count),
    ("genotype_improvement", "Genotype improvement", percent),
    ("spoiled", "Right genotypes spoiled", count),
    ("whole", "Contigs whole and right", percent),
    ("sensitivity", "Haplotypes whole and right", percent),
    ("reconstruction_rate", "Reconstruction rate", percent),
    ("pairwise_precision", "Pairwise precision", percent),
    ("pairwise_recall", "Pairwise recall", percent),
    ("mec", "MEC", count),
    ("absent_sites", "Sites in the truth alone", count),
    ("extra_sites", "Sites not in the truth", count),
]
_BY_SAMPLE = ("phased", "block_n50", "error_rate", "hamming_rate", "wrong_dosage_rate")
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `str()` gives the command's text.

    Attributes:
        samples: Each sample's accuracy, under its name in the phased file.
        shared_sites: Sites that both files have.
        absent_sites: Sites that only the truth has. Their calls count as missing.
        extra_sites: Sites that only the phased file has. Their calls are not judged.
    """

    samples: dict[str, Accuracy]
    shared_sites: int
    absent_sites: int
    extra_sites: int

    @property
    def total(self) -> Accuracy:
        """All samples pooled."""
        return sum(self.samples.values(), Accuracy())

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        sites = {name: getattr(self, name) for name in ("shared_sites", "absent_sites", "extra_sites")}
        samples = {name: accuracy.as_dict() for name, accuracy in self.samples.items()}
        return {"version": JSON_VERSION, **sites, "total": self.total.as_dict(), "samples": samples}

    def __str__(self) -> str:
        found = self.as_dict()
        rows = [row for row in MEASURES if row[0] != "false_deletions" or found["total"][row[0]]]
        return summary_tables(found["samples"], _BY_SAMPLE, found["total"] | found, rows)


def compare(
    truth: PathLike,
    phased: PathLike,
    *,
    samples: Sequence[str] = (),
    chromosomes: Sequence[str] = (),
    only_snvs: bool = False,
    called: PathLike | None = None,
    reads: Sequence[PathLike] = (),
    fragments: PathLike | None = None,
    reference: PathLike | None = None,
) -> Comparison:
    """Compare a phased VCF or BCF, from any tool, with the truth.

    Args:
        samples: Those to compare; by default all that both files have. Two files of one sample each pair up.
        chromosomes: The contigs to compare; by default all.
        only_snvs: Leave out sites with an allele of more than one base.
        called: The VCF that was phased, for the genotype improvement.
        reads: BAM or CRAM files, for the MEC and for the pairs that pairwise recall deems possible.
        fragments: One sample's fragment file, in place of `reads`. It numbers the records of `phased`.
        reference: The FASTA that `reads` were aligned to.
    """
    chromosomes = several(chromosomes)
    problems, paths = Problems(), [truth, phased, *filter(None, [called])]
    vcfs = [vcf for path in paths if (vcf := problems.attempt(lambda one: read_phased(one, samples or None), path))]
    evidence = Reads(reads, fragments, reference, problems)
    if len(vcfs) == len(paths):
        with problems.noted():
            vcfs = _with_same_samples(vcfs, only_snvs)
        problems += chromosome_problems(vcfs[0], chromosomes)
        evidence.match(vcfs[1], chromosomes, problems)
    problems.report()
    true_vcf, phased_vcf, *called_vcf = vcfs
    found = _Lookup(phased_vcf, phased_contigs(phased_vcf, chromosomes, evidence))
    before = [_Lookup(vcf, phased_contigs(vcf, chromosomes)) for vcf in called_vcf]
    totals, sites = [Accuracy() for _ in phased_vcf.samples], Counter[str]()
    for batch in batched(phased_contigs(true_vcf, chromosomes), lambda contig: len(contig.sites)):
        paired = [_pair(contig, found, before, sites) for contig in batch]
        totals = [total + _score(parts) for total, *parts in zip(totals, *paired, strict=True)]
    sites["extra"] += sum(len(contig.sites) for contig in found.rest())
    if sites["absent"] and sites["extra"] and not sites["shared"]:
        names = f"{listed(list(true_vcf.survey.contigs))} against {listed(list(phased_vcf.survey.contigs))}"
        raise PolyphaseError(f"{truth} and {phased} share no site (contigs {names}); use the same reference for both")
    by_sample = dict(zip(phased_vcf.samples, totals, strict=True))
    return Comparison(by_sample, sites["shared"], sites["absent"], sites["extra"])


def _with_same_samples(vcfs: list[PhasedVcf], only_snvs: bool) -> list[PhasedVcf]:
    """The truth and the other files, each with the same samples in the same order, at the truth's ploidies."""
    lone = all(len(vcf.samples) == 1 for vcf in vcfs)
    shared = vcfs[0].samples if lone else _shared_samples(vcfs)
    ploidies = [vcfs[0].ploidies[name] for name in shared]
    opened = []
    for vcf in vcfs:
        wanted = dict(zip(vcf.samples if lone else shared, ploidies, strict=True))
        for name, ploidy in wanted.items():
            if vcf.survey.phased_ploidies[name] not in (0, ploidy):
                both = f"{ploidy} in {vcfs[0].vcf.name} and {vcf.survey.phased_ploidies[name]} in {vcf.vcf.name}"
                raise PolyphaseError(f"Sample {name!r} has ploidy {both}; compare calls of the same ploidy")
        opened.append(replace(vcf.narrowed(wanted), selection=SiteFilter(only_snvs=only_snvs)))
    return opened


def _shared_samples(vcfs: list[PhasedVcf]) -> list[str]:
    everywhere = set.intersection(*(set(vcf.samples) for vcf in vcfs))
    if not everywhere:
        names = "; ".join(f"{vcf.vcf.name} has {listed(vcf.samples)}" for vcf in vcfs)
        raise PolyphaseError(f"The files share no sample ({names}); name them alike, as with bcftools reheader")
    if left_out := sorted({name for vcf in vcfs for name in vcf.samples} - everywhere):
        _log.info("Left out, as not every file has them: %s.", listed(left_out))
    return [name for name in vcfs[1].samples if name in everywhere]


class _Lookup:
    """A file's contigs by name. While two files keep the same order, one contig is held at a time."""

    def __init__(self, vcf: PhasedVcf, contigs: Iterator[PhasedContig]) -> None:
        self._vcf, self._contigs = vcf, contigs
        self._passed: dict[str, PhasedContig] = {}

    def take(self, name: str) -> PhasedContig:
        while name in self._vcf.survey.contigs and name not in self._passed and (contig := next(self._contigs, None)):
            self._passed[contig.sites.contig] = contig
        return self._passed.pop(name, None) or self._nothing(name)

    def rest(self) -> Iterator[PhasedContig]:
        yield from self._passed.values()
        yield from self._contigs

    def _nothing(self, name: str) -> PhasedContig:
        phasings = [as_phasing(np.empty((0, ploidy))) for ploidy in self._vcf.columns.ploidy]
        return PhasedContig(Sites.from_alleles(name, [], []), phasings, [None] * len(phasings))


def _pair(
    truth: PhasedContig, found: _Lookup, before: list[_Lookup], sites: Counter[str]
) -> list[tuple[PairedCalls, dict[str, Any]]]:
    """Each sample's calls on the truth's sites, and its fit to the reads."""
    phased = found.take(truth.sites.contig)
    onto = Projection.between(truth.sites, phased.sites)
    shared = int((onto.source >= 0).sum())
    sites.update(shared=shared, absent=len(truth.sites) - shared, extra=len(phased.sites) - shared)
    called: list[Any] = [None] * len(truth.phasings)
    for contig in (lookup.take(truth.sites.contig) for lookup in before):
        projection = Projection.between(truth.sites, contig.sites)
        called = [projection.phasing(phasing).haplotypes for phasing in contig.phasings]
    zeros, paired = np.zeros(len(truth.sites), np.int64), []
    for true, phasing, genotypes, reads in zip(truth.phasings, phased.phasings, called, phased.reads, strict=True):
        component = zeros if reads is None else onto.values(connected_sites(reads, heterozygous(phasing.haplotypes)))
        paired.append(
            (PairedCalls(true, onto.phasing(phasing), genotypes, zeros, component), fit_to_reads(reads, phasing))
        )
    return paired


def _score(parts: Sequence[tuple[PairedCalls, dict[str, Any]]]) -> Accuracy:
    contigs = [calls for calls, _ in parts]
    called = [calls.called for calls in contigs if calls.called is not None]
    joined = PairedCalls(
        end_to_end([calls.truth for calls in contigs]),
        end_to_end([calls.phased for calls in contigs]),
        np.concatenate(called) if called else None,
        np.repeat(np.arange(len(contigs)), [len(calls.truth) for calls in contigs]),
        np.concatenate([calls.component for calls in contigs]),
    )
    return sum((Accuracy(**fit) for _, fit in parts if fit), score(joined))
