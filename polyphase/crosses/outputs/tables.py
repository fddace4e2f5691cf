"""The tables of the folder that are gathered over all chromosomes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.outputs.reasons import Reasons
from polyphase.crosses.outputs.records import WrittenChunk
from polyphase.crosses.plants import Plants
from polyphase.io.bgzf import BGZF_END, bgzf_blocks
from polyphase.io.text.csv_files import table_text, text_cells
from polyphase.io.vcf.kernels.vcf_generate import write_numbers
from polyphase.linkage.contract import MarkerFit
from polyphase.linkage.placement import reversed_blocks
from polyphase.model import Array
from polyphase.model.parentage import Verdict


class GenomeTables:
    """Takes each chromosome and each chunk in turn, and keeps only what the tables need."""

    def __init__(self, plants: Plants, verdicts: Array, likelier: Array) -> None:
        self.plants, self.verdicts, self.likelier = plants, verdicts, likelier
        self.fits = np.zeros(len(MarkerFit), np.int64)  # markers
        self.totals: dict[str, Array] = defaultdict(lambda: np.zeros(len(plants)))
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._copies: list[Array] = []
        self._set_sizes = Counter[tuple[str, str, int]]()
        self._unfit: list[list[str]] = [[] for _ in plants.names]  # each plant's contigs
        self._untraced: list[list[str]] = [[] for _ in plants.families.breeders]
        self.reversed: list[tuple[str, int, int, int]] = []  # blocks: contig, start, end, and the crossovers they cost

    def add_chromosome(self, solved: Chromosome) -> None:
        tables = {"segments": solved.segments(), "crossovers": solved.crossovers(), "phase_sets": solved.phase_sets()}
        for name, rows in {**tables, "map": solved.map, "pairing": solved.pairing()}.items():
            self._rows[name].append(rows)
        self._copies.append(solved.copies())
        for first, last, saved in reversed_blocks(self._copies[-1]):
            self.reversed.append((solved.contig, int(solved.map.start[first]), int(solved.map.end[last]), saved))
        for parent in np.flatnonzero(~solved.traced[: len(self._untraced)]):
            self._untraced[parent].append(solved.contig)
        markers = solved.by_sample([one.fit.markers for one in solved.groups])
        self.totals["markers"] += markers
        self.totals["mismatches"] += markers * np.nan_to_num(solved.by_sample([g.fit.mismatch for g in solved.groups]))
        if len(solved.map) > 1:  # a scaffold of one marker would only dilute the rates
            for name in "gametes", "crossovers", "double_reduction":
                self.totals[name] += solved.traced * solved.by_sample(
                    [getattr(one.meioses, name) for one in solved.groups]
                )
        for sample in np.flatnonzero(solved.problem > Verdict.EMPTY):
            self._unfit[sample].append(solved.contig)

    def add_chunk(self, chunk: WrittenChunk) -> None:
        self.fits += chunk.fits
        self._set_sizes.update(chunk.set_sizes)
        for name, tally in chunk.tallies.items():
            self.totals[name] += tally

    @cached_property
    def reasons(self) -> Reasons:
        """Once all the chromosomes are added."""
        return Reasons(self.plants.families, self._copies, self.table("map"))

    def table(self, name: str) -> pd.DataFrame:
        return pd.concat([rows for rows in self._rows[name] if len(rows)] or self._rows[name], ignore_index=True)

    def phase_sets(self) -> pd.DataFrame:
        sets = self.table("phase_sets")
        calls = [self._set_sizes[key] for key in zip(sets.parent, sets.contig, sets.label, strict=True)]
        return sets.drop(columns="label").assign(calls=calls)

    def samples(self) -> pd.DataFrame:
        plants, totals, names = self.plants, self.totals, np.array([*self.plants.names, ""], object)
        traced, is_parent = plants.families.parents[:, 0] >= 0, np.arange(len(plants)) < len(plants.families.breeders)
        crossovers = pd.Series(Counter(self.table("crossovers")["sample"]), dtype="Int64")
        used = pd.DataFrame(
            {
                "sample": plants.names,
                "role": np.where(is_parent, np.where(traced, "both", "parent"), "offspring"),
                "mother": names[plants.families.parents[:, 0]],
                "father": names[plants.families.parents[:, 1]],
                "ploidy": pd.array(plants.families.ploidy, "Int64"),
                "problem": [Verdict(verdict).problem for verdict in self.verdicts],
                "contigs": [" ".join(contigs) for contigs in self._unfit],
                "markers": pd.Series(totals["markers"], dtype="Int64").where(traced),
                "depth": np.round(totals["reads"] / self.fits.sum(), 2) if totals["reads"].any() else np.nan,
                "mismatch": _ratio(totals["mismatches"], totals["markers"]).round(4),
                "crossovers": crossovers.reindex(plants.names, fill_value=0).array,
                "likelier_parent": names[self.likelier],
            }
        )
        painted = used["sample"].isin(self.table("segments")["sample"])
        used["crossovers"] = used.crossovers.where(painted & np.isin(self.verdicts, [Verdict.NONE, Verdict.ANEUPLOID]))
        true = {one.stated: one.true for one in plants.replaced}
        for name in true:  # it may still be a parent of another family
            used.loc[used["sample"] == name, ["problem", "likelier_parent"]] = "not_the_parent", true[name]
        unused = [(name, "unused", "", "", why, "", true.get(name, "")) for name, why in plants.unused.items()]
        others = pd.DataFrame(
            unused, columns=["sample", "role", "mother", "father", "problem", "contigs", "likelier_parent"]
        )
        return pd.concat([used, others], ignore_index=True) if unused else used

    def parents(self) -> pd.DataFrame:
        families, totals = self.plants.families, self.totals
        parents, sets = families.breeders, Counter(self.phase_sets().query("calls > 0").parent)
        fitting = families.parents[np.isin(self.verdicts, [Verdict.NONE, Verdict.ANEUPLOID])]
        return pd.DataFrame(
            {
                "parent": self.plants.names[: len(parents)],
                "ploidy": families.ploidy[parents],
                "gametes": np.bincount(fitting[fitting >= 0], minlength=len(parents)),
                "heterozygous": totals["heterozygous"][parents].astype(np.int64),
                "phased": totals["phased"][parents].astype(np.int64),
                "phase_sets": [sets[self.plants.names[parent]] for parent in parents],
                "crossovers": _ratio(totals["crossovers"], totals["gametes"] * (families.ploidy // 2))[parents].round(
                    3
                ),
                "double_reduction": _ratio(totals["double_reduction"], totals["gametes"])[parents].round(4),
                "untraced": [" ".join(contigs) for contigs in self._untraced],
            }
        )

    def write(self, folder: Path) -> None:
        tables = {name: self.table(name) for name in self._rows}
        tables |= {"phase_sets": self.phase_sets(), "samples": self.samples(), "parents": self.parents()}
        for name, rows in tables.items():
            (folder / f"{name}.csv").write_bytes(table_text(rows))
        points = [f"{contig}:{at}" for contig, at in zip(tables["map"].contig, tables["map"].position, strict=True)]
        with open(folder / "copies.csv.gz", "wb") as file:
            file.write(bgzf_blocks(text_cells("sample", "parent", "homologue", *points) + b"\n"))
            for sample in self.plants.families.offspring:
                file.write(bgzf_blocks(b"".join(self._copy_lines(sample))))
            file.write(BGZF_END)

    def _copy_lines(self, sample: int) -> Iterator[bytes]:
        """The two gametes of a selfing are added up."""
        names, parents = self.plants.names, self.plants.families.parents[sample]
        sides = np.concatenate([own[sample] for own in self._copies], axis=-1, dtype=np.float32)
        text = np.empty(len(",1.25") * sides.shape[-1], np.uint8)
        for parent in dict.fromkeys(parents.tolist()):
            copies = sides[parents == parent, : self.plants.families.ploidy[parent]].sum(axis=0)
            for homologue, row in enumerate(copies, 1):
                numbers = text[: write_numbers(row, text)].tobytes()
                yield text_cells(names[sample], names[parent], str(homologue)) + numbers + b"\n"


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
