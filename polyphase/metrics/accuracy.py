"""What a comparison counts, and the rates that follow. docs/evaluation.md defines each."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from polyphase.metrics.tally import Tally, n50, share

SCORES = ("PQ", "LQ", "GQ")
_REPORTED = (
    *("calls", "phased_calls", "phased", "blocks", "block_n50", "error_free_n50", "errors", "error_rate"),
    *("switches", "switch_rate", "long_switches", "short_switches", "hamming", "hamming_rate"),
    *("wrong_dosages", "wrong_dosage_rate", "missing_calls", "false_heterozygous", "genotype_improvement", "spoiled"),
    *("reconstruction_rate", "sensitivity", "whole", "pairwise_precision", "pairwise_recall", "mec", "mec_rate"),
    *("deleted_calls", "deletion_recall", "false_deletions"),
)


@dataclass(frozen=True)
class Accuracy(Tally):
    """A phasing against the truth. Results add up with `+`. A rate is a fraction, or None with nothing to measure.

    A call is one sample at one site, and counts if it is heterozygous in the truth. `switches`, `long_switches`,
    `short_switches` and `hamming` are haplotypes or alleles divided by the ploidy, as in `whatshap compare`.
    """

    calls: int = 0
    wrong_dosages: int = 0  # missing calls included
    missing_calls: int = 0
    false_heterozygous: int = 0  # calls that are homozygous in the truth, and heterozygous here
    phasable_calls: int = 0  # those that the truth phases
    block_sizes: Counter[int] = field(default_factory=Counter, repr=False)
    piece_sizes: Counter[int] = field(default_factory=Counter, repr=False)  # of the exactly right pieces
    errors: int = 0  # the fewest cuts that leave every piece exactly right
    links: int = 0  # neighbouring calls of right dosage within a block
    switches: float = 0
    long_switches: float = 0
    short_switches: float = 0
    hamming: float = 0
    misplaced: float = 0  # like `hamming`, with one order of haplotypes for each true phase set
    haplotypes: int = 0
    exact_haplotypes: int = 0
    contigs: int = 0
    whole_contigs: int = 0
    consistent_pairs: int = 0
    inconsistent_pairs: int = 0
    possible_pairs: int = 0  # those that the truth phases together and, if reads are given, that they connect
    wrongly_called: int | None = None  # the next three need the genotypes as called
    mended: int | None = None
    spoiled: int | None = None
    mec: int | None = None  # the next two need reads
    observations: int | None = None
    scored: Counter[tuple[str, int, bool]] = field(default_factory=Counter, repr=False)  # by score, phred and wrong
    deleted_calls: int = 0  # those, homozygous or not, in which the truth has a deleted haplotype
    deleted_right: int = 0
    false_deletions: int = 0  # calls that have a deleted haplotype here and none in the truth

    @property
    def phased(self) -> float | None:
        return share(self.phased_calls, self.phasable_calls)

    @property
    def block_n50(self) -> int:
        return n50(self.block_sizes, self.phasable_calls)

    @property
    def error_free_n50(self) -> int:
        return n50(self.piece_sizes, self.phasable_calls)

    @property
    def error_rate(self) -> float | None:
        return share(self.errors, self.phased_calls)

    @property
    def switch_rate(self) -> float | None:
        return share(self.switches, self.links)

    @property
    def hamming_rate(self) -> float | None:
        return share(self.hamming, self.phased_calls)

    @property
    def wrong_dosage_rate(self) -> float | None:
        return share(self.wrong_dosages, self.calls)

    @property
    def deletion_recall(self) -> float | None:
        return share(self.deleted_right, self.deleted_calls)

    @property
    def genotype_improvement(self) -> float | None:
        """The share of wrongly called genotypes that are now right (Ahn and Vikalo, 2015)."""
        return share(self.mended, self.wrongly_called)

    @property
    def reconstruction_rate(self) -> float | None:
        """The share of alleles that are right as written, phase sets disregarded (Ahn and Vikalo, 2015)."""
        return share(self.phasable_calls - self.misplaced, self.phasable_calls)

    @property
    def sensitivity(self) -> float | None:
        """The share of true haplotypes that are rebuilt exactly, in one block (He et al., 2018)."""
        return share(self.exact_haplotypes, self.haplotypes)

    @property
    def whole(self) -> float | None:
        """The share of a sample's contigs with nothing wrong, cut or left out."""
        return share(self.whole_contigs, self.contigs)

    @property
    def pairwise_precision(self) -> float | None:
        """The share of pairs within blocks that are right (Matsumoto and Kiryu, 2013)."""
        return share(self.consistent_pairs, self.consistent_pairs + self.inconsistent_pairs)

    @property
    def pairwise_recall(self) -> float | None:
        """Pairs within blocks, right or wrong, over the possible ones (Matsumoto and Kiryu, 2013)."""
        return share(self.consistent_pairs + self.inconsistent_pairs, self.possible_pairs)

    def reliability(self, score: str, low: int, high: int = 100) -> tuple[int, float, int]:
        """Of the calls whose PQ, LQ or GQ is from `low` to below `high`: their number, errors claimed and made."""
        chosen = [(q, wrong, n) for (name, q, wrong), n in self.scored.items() if name == score and low <= q < high]
        claimed = sum(n * 10 ** (-q / 10) for q, _, n in chosen)
        return sum(n for _, _, n in chosen), claimed, sum(n for _, wrong, n in chosen if wrong)

    def as_dict(self) -> dict[str, Any]:
        """The measures, as `--json` gives them."""
        reliability = [
            {"score": score, "from": low, **dict(zip(("calls", "claimed", "made"), found, strict=True))}
            for score in SCORES
            for low, high in ((0, 10), (10, 20), (20, 30), (30, 40), (40, 100))
            if (found := self.reliability(score, low, high))[0]
        ]
        return {name: getattr(self, name) for name in _REPORTED} | {"reliability": reliability}
