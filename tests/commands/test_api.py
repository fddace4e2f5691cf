"""The public names, and the checks on a caller's arrays."""

import doctest
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import polyphase
from polyphase import Evidence, Options, Phasing, PolyphaseError, ReadMatrix, Sites
from polyphase.commands import arrays

SITES = Sites.from_alleles("gene", [5, 9], ["AC", "GT"])
READS = ReadMatrix.from_dense([[0, 1], [1, 0]] * 4)
PLANT = Evidence("plant", np.array([[0, 1], [0, 1]]), READS)


def test_every_public_name_loads_and_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    for name in polyphase.__all__:
        assert getattr(polyphase, name).__doc__
        assert f"`{name}" in page or f"`polyphase.{name}" in page


def test_the_example_in_the_docstring():
    assert doctest.testmod(arrays) == (0, 4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"genotypes": [0, 1]}, "shape"),
        ({"genotypes": [[0, 1]]}, "shape"),
        ({"genotypes": np.zeros((2, 13))}, "ploidy from 2 to 12"),
        ({"genotypes": [[0, 2], [0, 1]]}, "allele that their site lacks"),
        ({"genotypes": [[0, 256], [0, 1]]}, "allele that their site lacks"),
        ({"genotypes": [[0, np.nan], [0, 1]]}, "-1 for missing"),
        ({"reads": ReadMatrix.from_dense([[0, 1, 1]])}, "a site or an allele"),
        ({"reads": ReadMatrix.from_dense([[0, 2]])}, "a site or an allele"),
        ({"reads": replace(READS, site=READS.site[::-1])}, "malformed"),
        ({"reads": replace(READS, offsets=READS.offsets * 2)}, "malformed"),
        ({"reads": replace(READS, group=READS.group - 1)}, "malformed"),
    ],
)
def test_arrays_that_a_kernel_could_misread_are_refused(changes, words):
    with pytest.raises(PolyphaseError, match=words):
        polyphase.phase_arrays(SITES, [replace(PLANT, **changes)])


def test_arguments_that_do_not_go_together_are_refused():
    tetraploid = replace(PLANT, genotypes=[[0, 0, 1, 1]] * 2)
    for sites, cohort, options, words in [
        (SITES, [PLANT, PLANT], Options(), "same name"),
        (SITES, [PLANT], Options(ploidy=4), "ploidy 2"),
        (SITES, [tetraploid], Options(method="probhap"), "only diploids"),
        (Sites.from_alleles("gene", [9, 5], ["AC", "GT"]), [PLANT], Options(), "out of order"),
    ]:
        with pytest.raises(PolyphaseError, match=words):
            polyphase.phase_arrays(sites, cohort, options)
    with pytest.raises(PolyphaseError, match="shape"):
        polyphase.stitch_arrays(SITES, [Phasing.from_blocks([[0, 1]] * 3)])
    with pytest.raises(PolyphaseError, match="shapes"):
        Phasing.from_blocks([[0, 1]] * 3, [0, 0])


@pytest.mark.parametrize("stitch", [False, True])
def test_lists_and_read_only_arrays_are_taken_and_left_unchanged(stitch):
    genotypes = np.asfortranarray([[1, 0], [1, 0]], np.int64)
    genotypes.flags.writeable = False
    cohort = [replace(PLANT, genotypes=genotypes), Evidence("other", [[0, 1], [0, 1]], READS)]
    for phased in polyphase.phase_arrays(SITES, cohort, Options(stitch=stitch)):
        assert sorted(phased.haplotypes.T.tolist()) == [[0, 1], [1, 0]]
    assert polyphase.phase_arrays(SITES, [], Options(stitch=stitch)) == []
