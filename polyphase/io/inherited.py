"""The folder that `inherit` writes, as data frames."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from polyphase.io.results import Results
from polyphase.model import Pedigree

PAIRING_COLUMNS = ["parent", "contig", "pairing", "preference", "lod", "pairs", "shares"]


class Inherited(Results):
    """The results of `inherit`, read from their folder on first use.

    Positions count bases from 1, and both ends of an interval are included. Homologues and chromatids are numbered
    from 1. A homologue's number is its place in the parent's GT, and holds within one of the parent's `phase_sets`.

    Attributes:
        folder: Where the files are.
        vcf: The phased and imputed calls.
        summary: The text that the command printed.
        warnings: Those of its lines that call for a second look.
        positions: "bases", or "centimorgans" if only those were known. A position is then a million times them.
    """

    command = "inherit"

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Each plant, by name: role, mother, father, ploidy, problem, contigs, markers, depth, mismatch, crossovers,
        likelier_parent.

        `role` is parent, offspring, both or unused. `problem` is empty for a plant that fits; else empty_sample,
        wrong_mother, wrong_father, unrelated, selfed_mother, selfed_father, aneuploid or mixed; or for an unused one
        not_in_pedigree, unknown_parent, other_ploidy, no_family or not_the_parent. `contigs` lists those on which it
        does not fit.
        """
        return self._read("samples.csv").set_index("sample")

    @cached_property
    def parents(self) -> pd.DataFrame:
        """Each parent, by name: ploidy, gametes, heterozygous, phased, phase_sets, crossovers, double_reduction.

        `crossovers` is the mean number on one chromatid of one chromosome, and `double_reduction` the share of
        gametes that hold two copies of one homologue at a place. `untraced` lists the contigs where it has no segments.
        """
        return self._read("parents.csv").set_index("parent")

    @cached_property
    def pairing(self) -> pd.DataFrame:
        """How each polyploid parent pairs its homologues: parent, contig, pairing, preference, lod, pairs, shares.

        `pairing` is preferential or random. `preference` runs from 0, for random, to 1, for strictly by subgenome.
        `pairs` are the commonest partners, as in "1+3 2+4", and `shares` how often each of them forms. A folder of
        format 1 has no rows.
        """
        return self._read("pairing.csv") if self._manifest["format"] > 1 else pd.DataFrame(columns=PAIRING_COLUMNS)

    @cached_property
    def phase_sets(self) -> pd.DataFrame:
        """The stretches over which a parent's homologues keep their numbers: parent, contig, start, end, calls."""
        return self._read("phase_sets.csv")

    @cached_property
    def segments(self) -> pd.DataFrame:
        """Each piece of each chromatid: sample, contig, start, end, parent, homologue, side, chromatid, probability.

        `side` is mother or father, and `chromatid` the place in the offspring's GT, the mother's being first.
        """
        return self._read("segments.csv")

    @cached_property
    def crossovers(self) -> pd.DataFrame:
        """Where pieces meet: sample, contig, position, low, high, parent, side, chromatid, before, after.

        The crossover lies from `low` to `high` with a chance of 95%. `before` and `after` are homologues.
        """
        return self._read("crossovers.csv")

    @cached_property
    def map(self) -> pd.DataFrame:
        """The genetic map, as points that each stand for some markers: contig, position, centimorgans, start, end."""
        return self._read("map.csv")

    @cached_property
    def copies(self) -> pd.DataFrame:
        """Expected copies, with a row for each (sample, parent, homologue) and a column for each row of `map`.

        They are NaN on a contig where the plant does not fit.
        """
        return self._read("copies.csv.gz").set_index(["sample", "parent", "homologue"])

    @cached_property
    def markers(self) -> pd.DataFrame:
        """Each marker: marker, contig, position, centimorgans, fit, linkage, bias, dispersion, call_error.

        `fit` is fits, misfit, monomorphic or no_data. `linkage` is the LOD of lying here against being unlinked.
        From format 2 on, `paralogue` is the share of its reads from another locus, and `silent` the copies it misses.
        """
        return self._read("markers.csv.gz")

    @cached_property
    def misfit_markers(self) -> pd.DataFrame:
        """The rows of `markers` that do not follow the inheritance at their place, each with a `reason`."""
        return self._read("misfit_markers.csv")

    @property
    def pedigree(self) -> Pedigree:
        """The parents of the plants in the VCF."""
        used = self.samples[self.samples.role != "unused"]
        return Pedigree({name: (a or None, b or None) for name, a, b in used[["mother", "father"]].itertuples()})
