"""Settings that decide the calls. Those that only decide how a run is executed are arguments of `phase`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from polyphase.errors import PolyphaseError, too_low
from polyphase.limits import MAX_PLOIDY, MIN_PLOIDY
from polyphase.settings import setting_problems

DEFAULT_METHOD = "poly-harsh"
METHODS = (DEFAULT_METHOD, "poly-harsh-2018", "particlehap", "probhap", "exact-mec", "mixsih")
DIPLOID_METHODS = ("particlehap", "probhap", "exact-mec", "mixsih")
STITCH_METHODS = ("lsh", "lsh-2018")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to phase. Each field is the command-line flag of the same name, and False is its `--no-` form.

    Attributes:
        ploidy: The ploidy of every sample; by default each sample's comes from its genotypes.
        method: One of `METHODS`, or of `STITCH_METHODS` when stitching without reads.
        stitch: Infer dosage and phase jointly over the cohort, and join blocks through shared haplotypes. By default,
            whenever there are enough samples to gain from it.
        keep_genotypes: Change none of the VCF's calls. By default they are evidence, which the reads can overrule.
        distrust_genotypes: Also fill in missing calls, and ignore the VCF's unless they surely rest on other reads.
        confidence: The probability that a link or a join must reach. Higher gives shorter, safer blocks.
        mapping_quality: Reads below this MAPQ are skipped.
        keep_duplicates: Use reads that are flagged as duplicates, as nearly all GBS or amplicon reads can be. By
            default, in the files whose reads lie in stacks.
        targets: Without regions, find a targeted library's targets from its depth, and leave their fringes unphased.
        only_snvs: Leave indels and complex alleles unphased, and find none in the reads.
        add_variants: Add to the VCF the variants that the reads show and it lacks.
        ignore_read_groups: Give every read to the one sample.
        seed: Fixes every random choice.
        settings: A published method's own parameters, by name; the flag is `--set NAME=VALUE`.
    """

    ploidy: int | None = None
    method: str | None = None
    stitch: bool | None = None
    keep_genotypes: bool = False
    distrust_genotypes: bool = False
    confidence: float = 0.95
    mapping_quality: int = 20
    keep_duplicates: bool | None = None
    targets: bool = True
    only_snvs: bool = False
    add_variants: bool = False
    ignore_read_groups: bool = False
    seed: int = 0
    settings: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        problems = []
        if self.ploidy is not None and not MIN_PLOIDY <= self.ploidy <= MAX_PLOIDY:
            problems.append(f"--ploidy is {self.ploidy}; give a ploidy from {MIN_PLOIDY} to {MAX_PLOIDY}")
        if self.method is not None and self.method not in METHODS + STITCH_METHODS:
            problems.append(f"--method {self.method!r} is unknown; choose from {', '.join(METHODS + STITCH_METHODS)}")
        if not 0 <= self.confidence < 1:
            problems.append(f"--confidence is {self.confidence}; give a probability from 0 to below 1, such as 0.95")
        if self.keep_genotypes and self.distrust_genotypes:
            problems.append(_contradiction("keep-genotypes", "distrust-genotypes"))
        problems += too_low(("--mapping-quality", self.mapping_quality, 0), ("--seed", self.seed, 0))
        problems += setting_problems(self.method, self.settings)
        if problems:
            raise PolyphaseError(*problems)

    @property
    def published(self) -> bool:
        """Whether the method is a paper's. Those do only what they are told: they weigh no call and seek no cohort."""
        return self.method not in (None, DEFAULT_METHOD)

    @property
    def changes_genotypes(self) -> bool:
        """Whether the reads may overrule the VCF's calls."""
        return self.distrust_genotypes or not (self.keep_genotypes or self.published)

    @staticmethod
    def switch(name: str, on: bool, off: bool) -> bool | None:
        """The field for a pair of flags such as --stitch and --no-stitch: None for neither, so that the data decide."""
        if on and off:
            raise PolyphaseError(_contradiction(name, f"no-{name}"))
        return on if on or off else None


def _contradiction(one: str, other: str) -> str:
    return f"--{one} and --{other} contradict each other; give one of them, or neither"


def several(given: Any) -> list[Any]:
    """The names or paths of an argument. One may stand for a list, and must not be taken letter by letter."""
    return [given] if isinstance(given, str | os.PathLike) or hasattr(given, "columns") else list(given)
