"""What the population model is given, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.model.pedigree import Pedigree
from polyphase.model.ragged import Array
from polyphase.population.kernels.calls import Genotypes

MOST_COPIES = 8  # a plant's chains fill one vector, and a read's columns are enumerated


@dataclass(frozen=True)
class Population:
    """The plants' data over a window of one chromosome."""

    rows: Rows
    phased: Array  # int64: the plants whose given phase is in `rows.known`
    position: Array  # int64 (markers)
    centimorgans: Array | None  # float64 (markers): a given map
    panel: Array  # int8 (haplotypes, rows): chances of the allele in parts of `SURE_ALLELE`, or -1 if unknown
    panel_ploidy: Array  # int64 (its plants)
    parents: Array  # int64 (plants, 2): their numbers, which go on into the panel, or -1

    @property
    def ploidy(self) -> Array:
        return self.rows.observed.ploidy

    @property
    def first_row(self) -> Array:
        """int64 (markers + 1): offsets."""
        return np.append(np.flatnonzero(np.diff(self.rows.marker, prepend=-1)), len(self.rows))


def parent_numbers(pedigree: Pedigree | None, plants: Sequence[str], panel: Sequence[str]) -> Array:
    """As `Population.parents`. A parent that is in both the study and the panel is taken from the panel."""
    number: dict[str | None, int] = {name: own for own, name in enumerate([*plants, *panel])}
    stated = [(pedigree.parents if pedigree else {}).get(name, (None, None)) for name in plants]
    return np.array([[number.get(parent, -1) for parent in pair] for pair in stated], np.int64)


class Explained(NamedTuple):
    """Sums of squares about the plants' true shares, without their data's own noise. They add up over windows."""

    left: Array  # from the predictions
    whole: Array  # from the alleles' frequencies

    @property
    def share(self) -> Array:
        """NaN where there is nothing to explain."""
        return np.clip(1 - self.left / np.where(self.whole > 0, self.whole, np.nan), 0, 1)


class SelfCheck(NamedTuple):
    """How the hidden calls came back. It adds up over windows."""

    calls: int
    plain: int  # those whose own data leave little doubt of the dosage
    agreed: int  # of the plain ones
    by_frequency: int  # and how many the allele's frequency alone would have got right
    left: float  # as in `Explained`
    whole: float
    noise: float  # the variance of `left`


@dataclass(frozen=True)
class Estimate:
    genotypes: Genotypes
    first_allele: Array  # int64 (markers + 1): offsets in their dosages
    doubts: Array  # as in `Room`
    bin_of: Array  # int64 (markers)
    check: SelfCheck
    shared: Explained  # float64 (plants): how well the others predict each one's data
    r2: Array  # float32 (markers): the share of the variance in dosage that is known
    # float32 (3, markers): allele bias, dispersion and call error, or NaN without such data. Each is the first ALT's
    noise: Array
    copied: Array  # float32 (markers): the chance that an allele is copied, and not drawn from the population
    regression: float  # its weight against copying
