"""One chromosome's results over all the groups of families, as the rows of the folder's tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from polyphase.crosses.plants import Plants
from polyphase.io.inherited import PAIRING_COLUMNS
from polyphase.linkage.contract import Crossovers, Inheritance, Mosaics, Pairing
from polyphase.model import Array
from polyphase.model.parentage import Verdict

SIDES = np.array(["mother", "father"], object)


@dataclass(frozen=True)
class Chromosome:
    contig: str
    plants: Plants
    groups: list[Inheritance]

    @classmethod
    def judged(cls, contig: str, plants: Plants, solved: list[Inheritance], verdicts: Array) -> Chromosome:
        """With the plants set aside that the whole genome speaks against, though this chromosome may fit by chance.

        An aneuploid's other chromosomes are sound.
        """
        groups = []
        for members, one in zip(plants.groups, solved, strict=True):
            overall = ~np.isin(verdicts[members], [Verdict.NONE, Verdict.ANEUPLOID])
            problem = np.where(overall, verdicts[members], one.fit.problem).astype(np.uint8)
            groups.append(replace(one, fit=replace(one.fit, problem=problem)))
        return cls(contig, plants, groups)

    def by_sample(self, values: list[Array]) -> Array:
        """One array over all the plants, from one for each group."""
        return np.concatenate(values)[np.argsort(np.concatenate(self.plants.groups))]

    @cached_property
    def problem(self) -> Array:
        return self.by_sample([one.fit.problem for one in self.groups])

    @cached_property
    def traced(self) -> Array:
        return self.by_sample([one.traced for one in self.groups])

    @cached_property
    def map(self) -> pd.DataFrame:
        """One map for all: the bins of the largest group, at the groups' mean distances."""
        sizes = [len(members) for members in self.plants.groups]
        largest = self.groups[int(np.argmax(sizes))]
        position, bins = largest.markers.position, largest.map
        each = [np.interp(bins.position, one.map.position, one.map.centimorgans) for one in self.groups]
        return pd.DataFrame(
            {
                "contig": self.contig,
                "position": bins.position,
                "centimorgans": np.average(each, axis=0, weights=sizes).round(3),
                "start": position[bins.offsets[:-1]],
                "end": position[bins.offsets[1:] - 1],
            }
        )

    def centimorgans(self, markers: slice) -> Array:
        given = self.groups[0].markers
        if given.centimorgans is not None:
            return given.centimorgans[markers]
        return np.interp(given.position[markers], self.map.position, self.map.centimorgans)

    def bins_at_map(self, group: int) -> Array:
        """A group's own bin at each point of the map."""
        own = self.groups[group].map
        if np.array_equal(own.position, self.map.position):
            return np.arange(len(own.position))
        return np.interp(self.map.position, own.position, np.arange(len(own.position))).round().astype(np.int64)

    def copies(self) -> Array:
        """float16 (plants, 2, ploidy, map's points): each gamete's expected copies; NaN if it was not traced."""
        copies = np.zeros((len(self.plants), 2, self.plants.families.ploidy.max(), len(self.map)), np.float16)
        for group, (members, one) in enumerate(zip(self.plants.groups, self.groups, strict=True)):
            copies[members, :, : one.copies.shape[3]] = one.copies[:, :, self.bins_at_map(group)].transpose(0, 1, 3, 2)
        copies[self.problem != Verdict.NONE] = np.nan
        copies[~np.append(self.traced, True)[self.plants.families.parents]] = np.nan
        return copies

    def segments(self) -> pd.DataFrame:
        pieces = self._chromatids([one.segments for one in self.groups])
        pieces = pieces.assign(homologue=pieces.homologue + 1, probability=pieces.probability.round(3))
        return pieces[["sample", "contig", "start", "end", "parent", "homologue", "side", "chromatid", "probability"]]

    def crossovers(self) -> pd.DataFrame:
        found = self._chromatids([one.crossovers for one in self.groups])
        found = found.assign(before=found.before + 1, after=found.after + 1)
        return found[["sample", "contig", "position", "low", "high", "parent", "side", "chromatid", "before", "after"]]

    def _chromatids(self, tables: Sequence[Mosaics | Crossovers]) -> pd.DataFrame:
        """The rows of the plants that fit, with names in place of numbers."""
        frames = [
            pd.DataFrame(vars(table)).assign(sample=members[table.sample])
            for members, table in zip(self.plants.groups, tables, strict=True)
        ]
        rows = pd.concat(frames).sort_values("sample", kind="stable")
        rows = rows[self.problem[rows["sample"]] == Verdict.NONE]
        names, families = np.array(self.plants.names, object), self.plants.families
        rows = rows[self.traced[families.parents[rows["sample"], rows.side]]]
        sample, side = rows["sample"].to_numpy(), rows.side.to_numpy()
        return rows.assign(
            sample=names[sample],
            contig=self.contig,
            parent=names[families.parents[sample, side]],
            side=SIDES[side],
            chromatid=rows.chromatid + 1 + side * (families.ploidy[families.parents[sample, 0]] // 2),
        )

    def pairing(self) -> pd.DataFrame:
        """A row for each polyploid parent that was traced."""
        rows = [
            (members[parent], _pairing_cells(own))
            for members, one in zip(self.plants.groups, self.groups, strict=True)
            for parent, own in one.pairing.items()
            if one.traced[parent] and one.meioses.gametes[parent] and len(own.pairs) > 1
        ]
        named = [(self.plants.names[parent], self.contig, *cells) for parent, cells in sorted(rows)]
        return pd.DataFrame(named, columns=PAIRING_COLUMNS)

    def phase_sets(self) -> pd.DataFrame:
        """The parents' sets, each with the `label` that its calls have."""
        return pd.DataFrame(sorted(self._phase_sets()), columns=["parent", "contig", "start", "end", "label"])

    def _phase_sets(self) -> Iterator[tuple[str, str, int, int, int]]:
        for members, one in zip(self.plants.groups, self.groups, strict=True):
            for parent in one.families.breeders:
                labels = one.phase_set[parent]
                for label in np.unique(labels[labels >= 0]):
                    bins = np.flatnonzero(labels == label)
                    start, end = one.markers.position[[one.map.offsets[bins[0]], one.map.offsets[bins[-1] + 1] - 1]]
                    yield self.plants.names[members[parent]], self.contig, int(start), int(end), int(label)


def _pairing_cells(pairing: Pairing) -> tuple[str, float, float, str, str]:
    return (
        "preferential" if pairing.preferential else "random",
        round(float(pairing.preferences.mean()), 2),
        round(pairing.evidence / np.log(10), 1),
        " ".join(f"{first}+{second}" for first, second in pairing.pairs + 1),
        " ".join(f"{share:.2f}" for share in pairing.shares),
    )
