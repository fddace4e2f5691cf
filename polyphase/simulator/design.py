"""What to simulate."""

from dataclasses import dataclass, replace
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.limits import MAX_PLOIDY, MIN_PLOIDY
from polyphase.simulator.genes import GENE_LENGTH

COHORTS = {
    "single": 1,
    "family": 12,
    "panel": 24,
    "programme": 100,
    "unrelated": 12,
}  # with the default number of samples
MIN_READ_LENGTH = 30
MAX_READ_LENGTH = 100_000  # keeps a noisy read's CIGAR within the 65,535 operations of a BAM record
MIN_LENGTH = 100
MAX_LENGTH = 2**29 - 1  # the reach of BAI and TBI indexes


@dataclass(frozen=True)
class Platform:
    """A kind of read."""

    name: str  # as in a read group's PL
    length: int  # the mean
    spread: float  # the length's coefficient of variation
    error_rate: float  # substitutions, insertions and deletions per base
    mix: tuple[float, float, float]  # their shares
    paired: bool = False


PLATFORMS = {
    "short": Platform("ILLUMINA", 150, 0.0, 0.003, (0.98, 0.01, 0.01), paired=True),
    "hifi": Platform("PACBIO", 15_000, 0.2, 0.005, (0.2, 0.4, 0.4)),
    "ont": Platform("ONT", 10_000, 0.7, 0.06, (0.4, 0.25, 0.35)),
    "amplicon": Platform("ILLUMINA", 150, 0.0, 0.003, (0.98, 0.01, 0.01)),
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """A study to simulate. Each field is the flag of the same name of `polyphase simulate`.

    Attributes:
        cohort: "single"; "family", two parents and their offspring; "panel", the third generation of random
            crosses among six founders; "programme", the offspring of several generations of 30 plants from ten
            founders; or "unrelated".
        samples: How many, a family's parents included. By default 1, 12, 24, 100 and 12 for those cohorts.
        generations: Those of a programme, between its founders and its samples.
        ploidy: One ploidy, or several that the samples take in turn. A family takes one for each parent.
        reads: "short" pairs, "hifi", noisy "ont", or "amplicon".
        depth: Reads over a base in each sample, all haplotypes together.
        parent_depth: The same in a family's parents; by default `depth`.
        read_length: The mean length of a read or amplicon; by default the platform's.
        error_rate: Sequencing errors per base; by default the platform's.
        place_errors: The share of bases at which many reads, mostly of one strand, go wrong in the same way.
        length: Bases in each contig.
        contigs: How many contigs.
        reference: A FASTA to use instead of random sequence: the first `length` bases of its first `contigs` sequences.
        amplicons: Evenly spaced targets on each contig, for amplicon reads.
        diversity: Differences per base between two founder haplotypes.
        collapsed: The share of each founder's genome in which two of its haplotypes are identical.
        crossovers: Crossovers per contig in each chromosome of a gamete.
        double_reduction: The chance, per contig, that a gamete holds two copies of one chromatid.
        heritability: Give a family a trait, with one locus that explains this share of its variance.
        paralogues: The share of loci that also attract the reads of a second copy, 4% divergent.
        introgressions: The share of loci at which one founder haplotype is 4% divergent.
        deletions: Deletions of 50 bases to 20 kb per megabase, each on some of the cohort's haplotypes.
        insertions: Likewise, inserted copies of other places, 1 to 6% divergent, whose reads align to their source.
        aneuploids: The share of samples, a family's parents aside, with a chromosome too few or too many.
        aneuploidy: What has happened to it: "loss", "gain" or "either".
        chimeras: The share of fragments that change template midway, as in PCR.
        allele_bias: The spread of the haplotypes' yields at a locus, as the standard deviation of their logarithm.
        genes: Evenly spaced genes on each contig, each of two exons.
        seed: Fixes every random choice.
    """

    cohort: str = "single"
    samples: int | None = None
    generations: int = 4
    ploidy: int | tuple[int, ...] = 4
    reads: str = "hifi"
    depth: float = 48
    parent_depth: float | None = None
    read_length: int | None = None
    error_rate: float | None = None
    length: int = 100_000
    contigs: int = 1
    reference: str | Path | None = None
    amplicons: int = 20
    diversity: float = 0.01
    collapsed: float = 0.2
    crossovers: float = 0.0
    double_reduction: float = 0.0
    heritability: float | None = None
    paralogues: float = 0.0
    introgressions: float = 0.0
    deletions: float = 0.0
    insertions: float = 0.0
    aneuploids: float = 0.0
    aneuploidy: str = "either"
    chimeras: float = 0.0
    allele_bias: float = 0.0
    place_errors: float = 0.0
    genes: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        problems = self._unknown_names() or self._out_of_range() or self._conflicts()
        if problems:
            raise PolyphaseError(*problems)

    @property
    def size(self) -> int:
        """The number of samples."""
        return COHORTS[self.cohort] if self.samples is None else self.samples

    @property
    def ploidies(self) -> tuple[int, ...]:
        return (self.ploidy,) if isinstance(self.ploidy, int) else tuple(self.ploidy)

    @property
    def rearranged(self) -> bool:
        """Whether any haplotype may have a structural variant."""
        return bool(self.deletions or self.insertions or self.aneuploids)

    @property
    def platform(self) -> Platform:
        usual = PLATFORMS[self.reads]
        return replace(
            usual,
            length=usual.length if self.read_length is None else self.read_length,
            error_rate=usual.error_rate if self.error_rate is None else self.error_rate,
        )

    def of_sample(self, number: int) -> "Design":
        """The design of one sample's reads. A family's parents are its first two samples."""
        return self if self.parent_depth is None or number >= 2 else replace(self, depth=self.parent_depth)

    def _unknown_names(self) -> list[str]:
        choices = [("cohort", self.cohort, list(COHORTS)), ("reads", self.reads, list(PLATFORMS))]
        choices += [("aneuploidy", self.aneuploidy, ["loss", "gain", "either"])]
        return [
            f"--{flag} {value!r} is unknown; choose from {', '.join(known)}"
            for flag, value, known in choices
            if value not in known
        ]

    def _out_of_range(self) -> list[str]:
        shares = ("collapsed", "double_reduction", "paralogues", "introgressions", "aneuploids", "chimeras")
        ranges: list[tuple[str, float, float, float]] = [
            *(("ploidy", ploidy, MIN_PLOIDY, MAX_PLOIDY) for ploidy in self.ploidies or (0,)),
            *((name, getattr(self, name), 0, 1) for name in shares),
            ("samples", self.size, 2 if self.cohort == "family" else 1, 100_000),
            ("generations", self.generations, 0, 100),
            ("depth", self.depth, 0, 30_000),
            ("parent_depth", self.parent_depth or 0, 0, 30_000),
            ("heritability", self.heritability or 0, 0, 1),
            ("read_length", self.platform.length, MIN_READ_LENGTH, MAX_READ_LENGTH),
            ("error_rate", self.platform.error_rate, 0, 0.2),
            ("length", self.length, MIN_LENGTH, MAX_LENGTH),
            ("contigs", self.contigs, 1, 1_000_000),
            ("amplicons", self.amplicons, 1, 1_000_000),
            *((name, getattr(self, name), 0, 0.1) for name in ("diversity", "place_errors")),
            ("crossovers", self.crossovers, 0, 1_000),
            *((name, getattr(self, name), 0, 1_000) for name in ("deletions", "insertions")),
            ("genes", self.genes, 0, 0 if self.reference else self.length // (2 * GENE_LENGTH)),
            ("allele_bias", self.allele_bias, 0, 5),
            ("seed", self.seed, 0, 2**63),
        ]
        return [
            f"--{name.replace('_', '-')} is {value}; give a value from {low} to {high:,}"
            for name, value, low, high in ranges
            if not low <= value <= high
        ]

    def _conflicts(self) -> list[str]:
        problems = []
        if self.cohort == "single" and self.size > 1:
            problems.append(
                f"--samples is {self.size} for a single sample; add --cohort family, panel, programme or unrelated"
            )
        if len(self.ploidies) > (most := 2 if self.cohort == "family" else self.size):
            problems.append(f"--ploidy is given {len(self.ploidies)} times; this cohort takes at most {most}")
        if (self.parent_depth, self.heritability) != (None, None) and (self.cohort != "family" or self.size < 3):
            problems.append("--parent-depth and --heritability are for parents and offspring; add --cohort family")
        if (self.deletions or self.insertions) and not self.diversity:
            problems.append("--deletions and --insertions are inherited with small variants; give --diversity above 0")
        if self.reads == "amplicon" and (needed := 2 * self.amplicons * self.platform.length) > self.length:
            problems.append(f"{self.amplicons} amplicons do not fit on a contig; give --length {needed} or more")
        return problems
