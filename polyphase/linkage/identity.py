"""Whether the sample that bears a parent's name is that parent, and if not, which sample is.

How the offspring segregate says what dosages a parent has, without its own data. A sample's data follow those at some
share of the markers, and elsewhere only the population's alleles. In the parent itself that share is nearly all, and in
its closest relatives under half.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.contract import Families
from polyphase.linkage.cross import Cross
from polyphase.linkage.weighing import MarkerModel
from polyphase.model.markers import Chunk
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

ROWS = 600  # over the genome
LEAST_GAMETES = 8  # fewer segregate so unevenly that linked markers all mislead alike
_SHARES = np.array([0.98, 0.9, 0.75, 0.5, 0.25, 0])  # of the markers
# The least of them at which a sample stays the parent, becomes it, and becomes the parent of what were its own sibs.
STAYS, BECOMES, BECOMES_OF_SIBS = 0.75, 0.9, 0.98


def sampled_rows(families: Families, chunks: Iterable[Chunk], each: int) -> Rows:
    """So many rows from each chunk, evenly spread over those at which most samples have data."""
    parts = []
    for chunk in chunks:
        rows = Rows.of(chunk, families.ploidy, families.breeders).blanked(np.zeros(len(families), bool))
        typed = rows.has_data.sum(axis=1)
        full = np.flatnonzero(typed >= np.median(typed)) if len(rows) else typed
        parts.append(rows.take(full[:: len(full) // each + 1]))
    return Rows.joined(parts)


class Sibship:
    """One family's offspring, as witnesses of who their parents are. Parents are given by their numbers as samples."""

    def __init__(self, families: Families, rows: Rows, couple: list[int]) -> None:
        self.sibs, self.parents = np.flatnonzero((families.parents == couple).all(axis=1)), list(dict.fromkeys(couple))
        members, within = np.append(self.parents, self.sibs), np.full((len(self.parents) + len(self.sibs), 2), MISSING)
        within[len(self.parents) :] = 0, len(self.parents) - 1
        self.model = MarkerModel.initial(Cross.of(Families(families.ploidy[members], within)))
        alt, other, copies, phred, ploidy = rows.observed
        columns = (kind.take(members, axis=1) for kind in (alt, other, copies, phred[..., : self.model.cross.dosages]))
        self.rows = replace(rows, observed=Observed._make([*columns, ploidy[members]]))

    def impostors(self, own: Array) -> list[int]:
        """The stated parents whose `own` likelihoods (rows, samples, dosages) are another plant's.

        One impostor makes its mate look wrong too, so the worse is set aside first, and the other is judged again.
        """
        typed = [one for number, one in enumerate(self.parents) if self.rows.has_data[:, number].any()]
        found = list[int]()
        while len(self.sibs) >= LEAST_GAMETES and (left := [one for one in typed if one not in found]):
            least, worst = min((self.support(one, found, own[:, [one]])[0], one) for one in left)
            if least > -tuning.PROBLEM_EVIDENCE:
                break
            found.append(worst)
        return [one for one in found if self.support(one, found, own[:, [one]])[0] < -tuning.PROBLEM_EVIDENCE]

    def support(self, parent: int, impostors: list[int], own: Array, least: Array | float = STAYS) -> Array:
        """float64 (samples): the log odds that each follows the parent at its `least` share, by `own` likelihoods."""
        dosages = self._dosages([parent, *impostors])[:, self.parents.index(parent)]
        own, usual = own[..., : dosages.shape[1]], 0.98 * dosages.mean(axis=0) + 0.02 / dosages.shape[1]
        ratio = np.einsum("rsd,rd->rs", own, dosages) / (own @ usual + 1e-30)
        fits, enough = np.log(1 - _SHARES[:, None, None] * (1 - ratio)).sum(axis=1), _SHARES[:, None] >= least
        return np.where(enough, fits, -np.inf).max(axis=0) - np.where(enough, -np.inf, fits).max(axis=0)

    def is_selfing(self) -> bool:
        """Whether, without their own data, the two parents have one dosage at nearly every marker that segregates."""
        dosages = self._dosages(self.parents)
        segregates = dosages[:, :, 1:-1].sum(axis=2).max(axis=1)
        return bool((dosages[:, 0] * dosages[:, -1]).sum(axis=1) @ segregates > STAYS * segregates.sum())

    def _dosages(self, without: list[int]) -> Array:
        """(rows, parents, dosages): their chances without the data of some of them."""
        blanked = np.isin(np.arange(self.model.cross.samples), [self.parents.index(one) for one in without])
        rows, prior = self.rows.blanked(blanked), self.model.column_prior(len(self.rows))
        return self.model.weigh(rows, prior).dosages


def own_likelihoods(rows: Rows) -> Array:
    """(rows, samples, dosages): of each sample's own data, at the usual noise."""
    ploidy = rows.observed.ploidy
    # The model gives them for any parent and offspring, so the first sample stands in as the parent of all.
    parents = np.where(np.arange(len(ploidy))[:, None] > 0, 0, [-1, -1])
    model = MarkerModel.initial(Cross.of(Families(ploidy, parents)))
    prepared = model.prepare(rows, model.column_prior(len(rows)), model.blank_weights(len(rows)))
    others = prepared.likelihood.swapaxes(2, 3)[:, model.cross.mating.batch_samples >= 0]
    return np.concatenate([prepared.own, others], axis=1)
