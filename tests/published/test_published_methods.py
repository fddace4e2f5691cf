"""What every published method owes its caller."""

import numpy as np
import pytest
from helpers_papers import block_of, diploid_truth, drawn, noisy_reads, run, same_haplotypes

from polyphase import Options, PolyphaseError
from polyphase.model import MISSING, heterozygous
from polyphase.options import DIPLOID_METHODS
from polyphase.settings import parse_settings

PUBLISHED = ["poly-harsh-2018", *DIPLOID_METHODS]


@pytest.mark.parametrize("method", PUBLISHED)
def test_clean_reads_give_the_truth_in_any_two_alleles(method):
    rng = np.random.default_rng(0)
    truth, pairs = diploid_truth(rng, 8), np.sort(rng.permuted(np.tile(np.arange(4), (8, 1)), axis=1)[:, :2])
    dense = noisy_reads(rng, truth, 200, 8, 0)
    dense = np.where(dense < 0, MISSING, pairs[np.arange(8), dense])
    answer = run(method, block_of(dense, genotypes=pairs, alleles=4))
    assert same_haplotypes(answer.haplotypes, np.take_along_axis(pairs, truth, axis=1))
    assert answer.phase_set.tolist() == [0] * 8


@pytest.mark.parametrize("method", PUBLISHED)
def test_distrusted_genotypes_are_called_from_the_reads(method):
    block = block_of(drawn("0011- 1010- " * 12), genotypes=[[0, 0], [0, 1], [-1, -1], [-1, -1], [-1, -1]])
    answer = run(method, block, distrust=True)
    assert same_haplotypes(answer.haplotypes, drawn("0011- 1010-").T)
    assert (answer.phase_set >= 0).tolist() == [True, False, False, True, False]


@pytest.mark.parametrize("method", DIPLOID_METHODS)
def test_sites_linked_only_by_a_foreign_allele_stay_apart(method):
    sets = run(method, block_of(drawn("0-0- 1-1- -0-0 -1-1 " * 12 + "02--"), alleles=3)).phase_set
    assert MISSING != sets[0] == sets[2] != sets[1] == sets[3] != MISSING


@pytest.mark.parametrize("method", PUBLISHED)
@pytest.mark.parametrize("distrust", [False, True])
def test_any_reads_give_a_valid_answer(method, distrust):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shape = rng.integers(0, 25), rng.integers(1, 9)
        dense = np.where(rng.random(shape) < rng.random(), MISSING, rng.integers(0, 3, shape))
        block = block_of(dense, rng.integers(1, 64, shape), alleles=3)
        answer, again = run(method, block, distrust), run(method, block, distrust)
        assert (answer.haplotypes == again.haplotypes).all()
        assert [values.dtype for values in vars(answer).values()] == [np.int8, np.int32, *[np.float32] * 3]
        assert heterozygous(answer.haplotypes)[answer.phase_set >= 0].all()
        assert distrust or (np.sort(answer.haplotypes) == block.genotypes).all()


@pytest.mark.parametrize("method", DIPLOID_METHODS)
def test_a_polyploid_is_refused_in_one_line(method):
    with pytest.raises(PolyphaseError, match=rf"^{method} phases diploids only.*$"):
        run(method, block_of(drawn("00 11"), genotypes=[[0, 0, 1, 1]] * 2))


@pytest.mark.parametrize(
    ("method", "text", "message"),
    [
        ("probhap", "restarts=3", "choose from depth"),
        (None, "restarts=3", "add --method poly-harsh-2018"),
        ("probhap", "depth=40", "from 2 to 20"),
        ("probhap", "depth=3.5", "whole number"),
        ("mixsih", "error=nan", "give a number"),
        ("mixsih", "error", "NAME=NUMBER"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_remedy(method, text, message):
    with pytest.raises(PolyphaseError, match=message):
        Options(method=method, settings=parse_settings([text]))
