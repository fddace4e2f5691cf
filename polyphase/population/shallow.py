"""For `phase` with a panel: the samples whose reads are too few to phase, and which copying must carry."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.model import MISSING, CohortCalls, Evidence, Pedigree, PhasedBlock, Phasing, Sites, random_stream
from polyphase.model.markers import Chunk
from polyphase.model.settling import settle
from polyphase.options import Options
from polyphase.population import tuning
from polyphase.population.contract import MOST_COPIES, Population, parent_numbers
from polyphase.population.estimate import estimate
from polyphase.population.panels import panel_rows
from polyphase.population.phase_sets import PhaseSets


def shallow_samples(sites: Sites, cohort: Sequence[Evidence], panel: Sequence[Phasing], options: Options) -> list[int]:
    """A sample that is called where it has no reads is not among them: such calls rest on other data, and count."""
    if not panel or not options.changes_genotypes or options.published or (sites.allele_counts < 2).any():
        return []
    depths = np.array([np.bincount(one.reads.site, minlength=len(sites)) for one in cohort])
    read_sites = max(depths.any(axis=0).sum(), 1)
    return [
        number
        for number, (one, depth) in enumerate(zip(cohort, depths, strict=True))
        if one.ploidy <= MOST_COPIES
        and 0 < depth.sum() < tuning.SHALLOW * one.ploidy * read_sites
        and 2 * (one.genotypes[depth == 0, 0] >= 0).sum() <= (depth == 0).sum()
    ]


def phase_shallow(
    sites: Sites, cohort: Sequence[Evidence], panel: Sequence[Phasing], options: Options, pedigree: Pedigree | None
) -> list[Phasing]:
    ploidy, alleles, known = (
        np.array([one.ploidy for one in cohort]),
        sites.allele_counts.astype(np.int64),
        CohortCalls.of(panel),
    )
    rows = Rows.of(
        Chunk(0, alleles, reads={number: one.reads for number, one in enumerate(cohort)}), ploidy, ploidy[:0]
    )
    parents = parent_numbers(pedigree, [one.sample for one in cohort], [])
    population = Population(rows, ploidy[:0], sites.position, None, panel_rows(known, alleles), known.ploidy, parents)
    found = estimate(population, len(sites), random_stream(options.seed, (sites.contig, sites.position[0])))
    calls, sets = PhaseSets(ploidy, options.confidence).add(found, slice(0, len(sites)), np.arange(len(sites)))
    phasings, unknown = [], np.full(len(sites), MISSING)
    for number, (one, covered) in enumerate(zip(cohort, rows.has_data[population.first_row[:-1]].T, strict=True)):
        order, dosage = (10 ** (own[:, number] / np.float32(-10)) for own in (calls.phase_quality, calls.quality))
        link = np.full(len(sites), np.nan, np.float32)
        answer = PhasedBlock(calls.haplotypes[:, number, : one.ploidy], sets[:, number], order, link, dosage)
        phasings.append(settle(answer, one.genotypes, covered, False, unknown))
    return phasings
