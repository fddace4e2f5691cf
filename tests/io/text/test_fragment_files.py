import gzip
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from helpers_papers import drawn

from polyphase import PolyphaseError
from polyphase.io.text.fragments import format_fragments, read_fragments
from polyphase.io.text.hapcut import format_blocks
from polyphase.model import MISSING, Phasing, ReadMatrix

PLAIN = "2 a 2 011 7 10 IIII5\n1 b 1 10 5I\n"
EXPECTED = drawn("10------ -011--10")


def read(tmp_path, text, genotypes=((0, 1),) * 8, lines=range(1, 9), alleles=3):
    path = tmp_path / "fragments.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    fragments = read_fragments(path)
    fragments.check_records(max(lines))
    return fragments.window(np.array(lines), np.full(len(lines), alleles), np.array(genotypes, np.int8))


def dense(reads, sites=8):
    alleles = np.full((len(reads), sites), MISSING)
    alleles[reads.read, reads.site] = reads.allele
    return alleles.tolist()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "2 a 1 7 4300 2 011 7 10 IIII5\n1 b 2 -1 ACGT-1 1 10 5I\n",
        "2 8\n" + PLAIN,
        "3\n" + PLAIN.replace(" ", "\t"),
        "\ufeff" + PLAIN.replace("\n", " \r\n\r\n"),
        "1 a 2 011--10 IIII5\n1 b 1 10 5I",
        "1 a 2 011--10 III!!I5\n1 b 1 10 5I",
        "3 a 7 10 2 011 4 0 I5III#\n1 b 1 10 5I\n0 c\n",
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_every_dialect_gives_the_same_reads(tmp_path, text):
    reads = read(tmp_path, text)
    assert dense(reads) == EXPECTED.tolist()
    assert reads.quality.tolist() == [20, 40, 40, 40, 40, 40, 20]


@pytest.mark.parametrize("text", ["2 a 2 011 7 10\n1 b 1 10\n", "2 a 0 -1 -1 2 011 7 10\n1 b 0 -1 -1 1 10\n"])
def test_qualities_may_be_absent(tmp_path, text):
    reads = read(tmp_path, text)
    assert dense(reads) == EXPECTED.tolist()
    assert set(reads.quality) == {20}


def test_a_diploids_digits_are_its_two_alleles_unless_the_file_has_more(tmp_path):
    genotypes = [[2, 1], [0, 2], [0, 1]]
    assert dense(read(tmp_path, "1 a 1 011", genotypes, [1, 2, 3]), 3) == [[1, 2, 1]]
    assert dense(read(tmp_path, "1 a 1 120", genotypes, [1, 2, 3]), 3) == [[1, 2, 0]]
    assert dense(read(tmp_path, "1 a 1 011", [[0, 1, 2, 2]] * 3, [1, 2, 3]), 3) == [[0, 1, 1]]


def test_sites_are_found_by_their_data_lines(tmp_path):
    assert dense(read(tmp_path, PLAIN, [[0, 1]] * 4, [3, 0, 7, 9]), 4) == [[1, MISSING, 1, MISSING]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x a 1 01", "number of runs"),
        ("2 a 1 01 II", "do not fit"),
        ("1 a 0 01 II", "first site"),
        ("1 a 99999999999 01 II", "first site"),
        ("1 a 1 AC II", "digits"),
        ("1 a 1 011 II", "3 alleles but 2 qualities"),
        ("1 a 1 01 I\x01", r"phred\+33"),
        ("1 a 8 01 II", "site 9 is past"),
        ("1 a 1 03 II", "site 2 has no allele 3"),
        ("7 8", "do not fit"),
    ],
)
def test_a_malformed_line_is_refused_with_its_number(tmp_path, line, cause):
    with pytest.raises(PolyphaseError, match=f"line 4: .*{cause}"):
        read(tmp_path, f"{PLAIN}\n{line}\n")


@pytest.mark.parametrize(("text", "cause"), [("", "no fragments"), (gzip.compress(PLAIN.encode())[:-9], "truncated")])
def test_an_unusable_file_is_refused(tmp_path, text, cause):
    with pytest.raises(PolyphaseError, match=cause):
        read(tmp_path, text)


def test_a_file_shorter_than_its_first_line_says_is_noticed(tmp_path, caplog):
    read(tmp_path, "50 8\n" + PLAIN)
    assert "announces 50 fragments but holds 2" in caplog.text


def test_damage_gives_a_refusal_or_valid_reads(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(400):
        text = np.frombuffer(PLAIN.encode(), np.uint8).copy()
        text[rng.integers(len(text), size=2)] = rng.choice(list(b"0129- \n\xff\x00I"), 2)
        with suppress(PolyphaseError):
            reads = read(tmp_path, text.tobytes())
            assert (np.diff(reads.read * 8 + reads.site) > 0).all()
            assert ((reads.quality >= 1) & (reads.quality <= 63) & (reads.allele >= 0) & (reads.allele < 3)).all()


@pytest.mark.parametrize("genotype", [(2, 1), (0, 1, 2, 2)])
def test_what_is_written_reads_back(tmp_path, genotype):
    rng, lines = np.random.default_rng(1), np.array([1, 2, 3, 5, 6, 9, 10, 11])
    alleles = np.where(rng.random((40, 8)) < 0.3, MISSING, rng.choice(genotype, (40, 8)))
    reads, genotypes = ReadMatrix.from_dense(alleles, rng.integers(1, 64, (40, 8))), np.array([genotype] * 8)
    back = read(tmp_path, "".join(format_fragments(reads, lines, genotypes, map(str, count()))), genotypes, lines)
    assert dense(back) == dense(reads)
    assert (back.quality == reads.quality).all()


def test_only_links_between_heterozygous_sites_are_written():
    reads, genotypes = ReadMatrix.from_dense(drawn("0110 -11- 1-2-"), 40), np.array([[0, 1], [1, 1], [0, 1], [0, 1]])
    assert list(format_fragments(reads, np.arange(1, 5), genotypes, "abc")) == ["2 a 1 0 3 10 III\n"]


def test_blocks_are_written_in_hapcuts_format():
    sets, errors = np.array([0, 1, MISSING, MISSING, 0, 1]), np.array([np.nan, 0, 0.5, 0, 0.25, 0], np.float32)
    phasing = Phasing(drawn("010 101 001 111 120 011"), sets, sets, np.zeros(6), errors, errors, errors)
    first, second = format_blocks(np.array([3, 4, 6, 7, 8, 9]), phasing)
    assert first == "BLOCK: offset: 3 len: 6 phased: 2\n3\t0\t1\t0\n6\t-\t-\t-\n8\t1\t2\t0\n********\n"
    assert second.startswith("BLOCK: offset: 4 len: 6 phased: 2\n4\t1\t0\t1\n")
    assert "5\t1\t2\t0\t0.750000\t0.750000\t0.750000\n" in next(format_blocks(np.arange(1, 7), phasing, scores=True))
