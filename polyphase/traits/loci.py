"""Scan each trait, and describe its peaks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.inherited import Inherited
from polyphase.model import Array, random_stream
from polyphase.traits.regression import Regression
from polyphase.traits.trial import Genotypes, Phenotypes
from polyphase.wording import listed

LOD_DROP = 2.0  # from a peak to the ends of its interval
_SPARE_PLANTS = 10  # beyond the model's terms; with fewer, a fit says nothing
_PEAK_COLUMNS = ["trait", "contig", "position", "centimorgans", "start", "end", "lod", "p_value", "explained"]
_EFFECT_COLUMNS = ["trait", "contig", "position", "parent", "homologue", "effect", "standard_error"]
_LEFT_OUT = {
    "no_phenotype": "No phenotype",
    "no_genotype": "No genotype",
    "not_traced": "Phenotyped, but not traced from their parents",
}


@dataclass(frozen=True, eq=False)
class Scan:
    """The results of `scan`. `str` gives the text that the command prints.

    Attributes:
        traits: For each trait: plants, threshold (a LOD), and the highest lod.
        peaks: The highest point of each contig that passes the threshold: trait, contig, position, centimorgans, the
            interval's start and end, lod, p_value over the whole genome, and the share of variance explained.
        effects: At each peak, what one copy of each homologue adds, against the mean of its parent's homologues:
            trait, contig, position, parent, homologue, effect, standard_error.
        profile: The whole scan: trait, contig, position, centimorgans, lod.
        left_out: The plants that a trait's scan lacks: trait, sample, and the reason, which is no_phenotype,
            no_genotype or not_traced.
    """

    traits: pd.DataFrame
    peaks: pd.DataFrame
    effects: pd.DataFrame
    profile: pd.DataFrame
    left_out: pd.DataFrame

    def __str__(self) -> str:
        return "\n".join(line for trait in self.traits.itertuples(index=False) for line in self._lines(*trait))

    def _lines(self, trait: str, plants: int, threshold: float, highest: float) -> Iterator[str]:
        if np.isnan(threshold):
            yield f"{trait}: not scanned, as its {plants:,} plants are too few or do not vary."
            return
        peaks = self.peaks[self.peaks.trait == trait]
        yield f"{trait}: {plants:,} plants, threshold LOD {threshold:.1f}." + (
            f" No peak passes it; the highest is {highest:.1f}." if peaks.empty else ""
        )
        for peak in peaks.itertuples():
            effects = self.effects[(self.effects.trait == trait) & (self.effects.contig == peak.contig)]
            best = effects.loc[effects.effect.abs().idxmax()]
            yield (
                f"  {peak.contig}:{peak.position:,} ({peak.start:,} to {peak.end:,}): LOD {peak.lod:.1f}, "
                f"{peak.explained:.0%} of the variance; most from homologue {best.homologue} of {best.parent}, "
                f"{best.effect:+.3g} a copy."
            )
        for reason, words in _LEFT_OUT.items():
            names = self.left_out["sample"][(self.left_out.trait == trait) & (self.left_out.reason == reason)]
            if len(names):
                yield f"  {words}: {listed(names.tolist(), 5)}."


def scan_traits(traced: Inherited, phenotypes: Phenotypes, permutations: int, alpha: float, seed: int) -> Scan:
    if traced.copies.isna().all(axis=None):
        raise PolyphaseError(f"No gamete was traced in {traced.folder}; its summary says why, and what data would help")
    genotypes, points = Genotypes.of(traced), traced.map
    traits, peaks, effects, profiles, left_out = [], [], [], [], []
    for trait in phenotypes.traits:
        values, covariates = phenotypes.by_plant(trait)
        left_out += [(trait, *entry) for entry in _left_out(values.index, genotypes.plants, traced.samples)]
        kept = genotypes.plants.isin(values.index)
        present = genotypes.copies[:, kept].any(axis=(0, 1))  # a parent may have no offspring with this trait
        copies, plants = genotypes.copies[:, kept][:, :, present], genotypes.plants[kept]
        model = _model(values[plants].to_numpy(), genotypes.family[kept], covariates.loc[plants].to_numpy(), copies)
        if model is None:
            traits.append((trait, len(plants), np.nan, np.nan))
            continue
        lod, highest = model.scan(copies, model.shuffled(permutations, random_stream(seed, [trait])))
        # The trait itself counts as one of its permutations, which makes the test exact.
        threshold = np.sort(highest)[-int(alpha * (permutations + 1))]
        traits.append((trait, len(plants), threshold, lod.max()))
        profiles.append(points[["contig", "position", "centimorgans"]].assign(trait=trait, lod=lod))
        for point, start, end in _peaks(points, lod, threshold):
            place = trait, points.contig[point], points.position[point]
            chance = (1 + np.count_nonzero(highest >= lod[point])) / (permutations + 1)
            peaks.append(
                (*place, points.centimorgans[point], start, end, lod[point], chance, model.explained(lod[point]))
            )
            estimates = zip(
                genotypes.homologues[present], *model.effects(copies[point]), copies[point].any(axis=0), strict=True
            )
            effects += [(*place, *homologue, effect, error) for homologue, effect, error, known in estimates if known]
    if not profiles:
        raise PolyphaseError(
            f"No trait varies among enough traced offspring (at most {max(row[1] for row in traits):,} have one, for "
            f"{len(genotypes.homologues)} homologues); check the plants' names, or add phenotypes"
        )
    return Scan(
        pd.DataFrame(traits, columns=["trait", "plants", "threshold", "lod"]),
        pd.DataFrame(peaks, columns=_PEAK_COLUMNS),
        pd.DataFrame(effects, columns=_EFFECT_COLUMNS),
        pd.concat(profiles, ignore_index=True)[["trait", "contig", "position", "centimorgans", "lod"]],
        pd.DataFrame(left_out, columns=["trait", "sample", "reason"]),
    )


def _model(values: Array, family: Array, covariates: Array, copies: Array) -> Regression | None:
    if len(values) < _SPARE_PLANTS or not copies.shape[2]:
        return None
    model = Regression(values, family, covariates)
    varies = model.residuals.std() > 1e-9 * np.abs(values).max()
    return model if varies and model.freedom >= copies.shape[2] + _SPARE_PLANTS else None


def _left_out(phenotyped: pd.Index, traced: pd.Index, samples: pd.DataFrame) -> Iterator[tuple[str, str]]:
    yield from ((name, "no_phenotype") for name in traced.difference(phenotyped))
    for name in phenotyped.difference(traced):
        if name not in samples.index:
            yield name, "no_genotype"
        elif samples.role[name] != "parent":
            yield name, "not_traced"


def _peaks(points: pd.DataFrame, lod: Array, threshold: float) -> Iterator[tuple[int, int, int]]:
    """Each contig's highest point that passes, and its interval: out to the first points beyond all that come near."""
    for rows in points.groupby("contig", sort=False).indices.values():
        if (top := lod[rows].max()) > threshold:
            near, tied = rows[lod[rows] >= top - LOD_DROP], rows[lod[rows] >= top - 1e-9]
            start = points.position[near[0] - 1] if near[0] > rows[0] else points.start[rows[0]]
            end = points.position[near[-1] + 1] if near[-1] < rows[-1] else points.end[rows[-1]]
            yield int(tied[len(tied) // 2]), start, end
