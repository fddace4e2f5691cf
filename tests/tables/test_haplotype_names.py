"""A haplotype keeps its name however a VCF spells it."""

import random

import pytest
from helpers_tables import write_fasta, write_vcf

import polyphase
from polyphase.tables.edits import applied, differences, realigned


@pytest.fixture
def name(tmp_path):
    """The name that a sample with these records gets for its first haplotype."""

    def named(records, fasta=False, region="chr1:1-60", samples=("s",)):
        vcf = write_vcf(tmp_path / "phased.vcf", samples, records)
        reference = write_fasta(tmp_path / "ref.fa") if fasta else None
        catalogue = polyphase.haplotypes(vcf, regions=region, reference=reference)
        return catalogue.calls(region).loc["s", 1].removeprefix(f"{region}_")

    return named


def test_names_of_the_first_version_never_change(name):
    assert name("2 C T 1|0:2\n7 C G 1|0:2") == "h1jm6f624g"
    assert name("20 GT G 1|0:2\n40 T TCA 1|0:2") == "h144a6hwi2"
    assert name("2 C T 0|1:2\n7 C G 0|1:2") == "ref"


@pytest.mark.parametrize("fasta", [False, True])
@pytest.mark.parametrize(
    "spelling",
    [
        "2 C T 1|0:2\n4 T A 1|0:2\n20 GT G 1|0:2",
        "2 C T 1|0:2\n3 G C 0|1:2\n4 T A 1|0:2\n12 A C 0/0\n20 GT G 1|0:2",  # more sites
        "2 C G,T 2|1:2\n4 T A,C 1|2:2\n20 GT GTT,G 2|0:2",  # more alleles
        "2 CGT TGA 1|0:2\n20 GTTTTTG GTTTTG 1|0:2",  # as freebayes writes them
        "2 C G 0|1:2\n2 C T 1|0:2\n4 t a 1|0:2\n20 GT G 1|0:2",  # split records
    ],
)
def test_another_seasons_vcf_gives_the_same_name(name, spelling, fasta):
    assert name(spelling, fasta) == name("2 C T 1|0:2\n4 T A 1|0:2\n20 GT G 1|0:2")


def test_other_samples_and_wider_bounds_change_no_code(name):
    assert name("7 C G 1/1", region="chr1:5-9") == name("7 C G,A 0/2 1/1", samples=("t", "s"))


def test_a_reference_aligns_gaps_in_repeats(name):
    assert name("24 TT T 1/1", fasta=True) == name("20 GT G 1/1")
    assert name("46 A ACA 1/1", fasta=True) == name("40 T TCA 1/1")
    assert name("20 GT G 1/1\n25 T TT 1/1", fasta=True) == "ref"


def test_a_gap_is_not_moved_across_a_substitution(name):
    assert name("22 T C 1/1\n24 TT T 1/1", fasta=True) != name("20 GT G 1/1\n22 T C 1/1", fasta=True)


def mutated(rng, reference, gaps):
    """Edits at least three bases apart, of which some are gaps."""
    places = sorted(rng.sample(range(1, len(reference) - 3, 3), 5))
    kinds = rng.sample([True] * gaps + [False] * (5 - gaps), 5)
    alleles = [rng.choice(["A", "AAC", "CCCC"]) if gap else rng.choice(["AA", "CA", "AC"]) for gap in kinds]
    return sum((differences(at, reference[at : at + 2], text) for at, text in zip(places, alleles, strict=True)), ())


@pytest.mark.parametrize("gaps", [0, 1, 2, 4])
def test_edits_always_spell_their_sequence(gaps):
    rng = random.Random(gaps)
    for _ in range(300):
        reference = "".join(rng.choices("AAAC", k=30))
        edits = mutated(rng, reference, gaps)
        sequence, placed = applied(edits, 0, reference), realigned(edits, 0, reference)
        assert applied(placed, 0, reference) == sequence
        assert applied(differences(0, reference, sequence), 0, reference) == sequence
        if gaps < 2:  # then the edits depend on the sequence alone
            assert placed == differences(0, reference, sequence)
