"""The true origins and the trait of a simulated family."""

import numpy as np
import pandas as pd
import pysam
import pytest

from polyphase import Design, PolyphaseError, simulate


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    design = Design(
        cohort="family", samples=62, ploidy=(4, 2), reads="short", depth=0.5, parent_depth=20, length=4000, contigs=2,
        crossovers=1.5, double_reduction=0.2, heritability=0.8,
    )  # fmt: skip
    return simulate(tmp_path_factory.mktemp("family"), design)


def test_the_origins_spell_each_offsprings_alleles(study):
    pieces = pd.read_csv(study.origins)
    assert len(pieces) > 2 * 60 * 3 * 2  # most chromatids have crossovers
    for record in list(pysam.VariantFile(study.truth))[::7]:
        here = pieces[(pieces.contig == record.contig) & (pieces.start <= record.pos) & (record.pos <= pieces.end)]
        spelt = [record.samples[row.parent]["GT"][row.homologue - 1] for row in here.itertuples()]
        assert spelt == [allele for name in study.samples[2:] for allele in record.samples[name]["GT"]]


def test_the_trait_follows_the_allele_at_its_locus(study):
    locus, traits = pd.read_csv(study.trait_locus).iloc[0], pd.read_csv(study.traits)
    (record,) = (r for r in pysam.VariantFile(study.truth) if (r.contig, r.pos) == (locus.contig, locus.position))
    assert record.samples[locus.parent]["GT"][locus.homologue - 1] > 0
    copies = [np.count_nonzero(record.samples[name]["GT"]) for name in traits["sample"]]
    assert np.corrcoef(copies, traits.trait)[0, 1] ** 2 == pytest.approx(0.8, abs=0.12)


def test_parents_are_sequenced_to_their_own_depth(study):
    reads = [pysam.AlignmentFile(path).mapped for path in study.bams]
    assert np.mean(reads[:2]) / np.mean(reads[2:]) == pytest.approx(40, rel=0.2)


def test_a_trait_needs_a_family():
    with pytest.raises(PolyphaseError, match="add --cohort family"):
        Design(heritability=0.5)
