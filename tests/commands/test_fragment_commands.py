import gzip
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import polyphase
from polyphase import Design, Options, PolyphaseError
from polyphase.io.text.fragments import read_fragments
from polyphase.options import METHODS
from polyphase.phasing import windows
from polyphase_cli.main import app

FOSMID = Path(__file__).parents[3] / "shared" / "data" / "fosmid"
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n"


def simulated(folder, **design):
    return polyphase.simulate(folder, Design(**{"ploidy": 2, "depth": 20, "length": 12_000, "contigs": 2} | design))


def fragments_of(data, path, options=Options(), **more):  # noqa: B008
    return polyphase.write_fragments([data.exact, *data.bams], path, options, reference=data.reference, **more)


def small_vcf(path, calls):
    path.write_text(HEADER + "".join(f"c\t{i}\t.\tA\tC\t.\t.\t.\tGT:PS\t{call}\n" for i, call in enumerate(calls, 1)))
    return path


@pytest.fixture(scope="module")
def diploid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diploid")
    data = simulated(folder, read_length=2000, collapsed=0)
    fragments_of(data, folder / "fragments.txt.gz")
    return data, folder / "fragments.txt.gz"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_phases_from_reads_and_from_their_fragments(diploid, tmp_path, method):
    (data, fragments), output, options = diploid, tmp_path / "out.vcf", Options(method=method)
    for inputs, more in ([data.exact, *data.bams], {}), ([data.exact], {"fragments": fragments}):
        polyphase.phase(inputs, output, options, reference=data.reference, threads=1, **more)
        found = polyphase.compare(data.truth, output).total
        assert found.phased > 0.85
        assert found.error_rate < (0.3 if method == "poly-harsh-2018" else 0.01)


def test_windows_neither_split_nor_repeat_a_fragment(tmp_path, monkeypatch):
    data = simulated(tmp_path, ploidy=4, reads="short", length=40_000, contigs=1)
    whole = fragments_of(data, tmp_path / "whole.txt")
    monkeypatch.setattr(windows, "CORE_BASES", (1000, 1000))
    monkeypatch.setattr(windows, "MARGINS_PER_CORE", 1)
    monkeypatch.setattr(windows, "FEWEST_MARGINS", 2)
    assert fragments_of(data, tmp_path / "parts.txt") == whole > 1000
    unnamed = [
        sorted(line.split(" ", 2)[2] for line in (tmp_path / name).read_text().splitlines())
        for name in ("whole.txt", "parts.txt")
    ]
    assert unnamed[0] == unnamed[1]


def test_sites_keep_their_numbers_when_one_contig_is_chosen(diploid, tmp_path):
    data, everything = diploid
    command = ["fragments", data.exact, *data.bams, "-r", data.reference, "--chromosome", "chr2", "-o", tmp_path / "2"]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    first = sum(line.startswith("chr1") for line in gzip.decompress(data.exact.read_bytes()).decode().splitlines())
    site = read_fragments(everything).reads.site
    assert read_fragments(tmp_path / "2").reads.site.tolist() == site[site > first].tolist()


def test_several_samples_or_no_usable_read_leave_no_file(tmp_path):
    data, output = simulated(tmp_path, cohort="unrelated", samples=2, length=3000), tmp_path / "out.txt"
    with pytest.raises(PolyphaseError, match="choose with --sample"):
        fragments_of(data, output)
    with pytest.raises(PolyphaseError, match="No read links two sites"):
        fragments_of(data, output, Options(mapping_quality=200), sample=data.samples[0])
    assert not output.exists()


def test_probhap_writes_its_three_scores_with_the_blocks(tmp_path):
    vcf, fragments, blocks = small_vcf(tmp_path / "in.vcf", ["0/1:."] * 2), tmp_path / "in.txt", tmp_path / "blocks"
    fragments.write_text("1 a 1 01 55\n")
    polyphase.phase([vcf], tmp_path / "out.vcf", Options(method="probhap"), fragments=fragments, blocks=blocks)
    assert blocks.read_text().splitlines() == [
        "BLOCK: offset: 1 len: 2 phased: 2",
        "1\t0\t1\t-\t1.000000\t0.990000",
        "2\t1\t0\t0.980200\t0.980200\t0.990000",
        "********",
    ]


def test_chimeras_are_scored_within_phase_sets_and_dropped(tmp_path):
    vcf = small_vcf(tmp_path / "truth.vcf", ["0|1:1"] * 6 + ["0/1:."] + ["1|0:8"] * 3)
    lines = ["1 sound 1 000000\n", "1 chimera 1 000111\n", "1 across 4 0000000\n", "1 lone 6 01\n"]
    (tmp_path / "in.txt").write_text("".join(lines))
    step = np.log(0.972 / 0.028)
    scores = dict(polyphase.chimerity(vcf, tmp_path / "in.txt", tmp_path / "kept.txt"))
    assert scores == pytest.approx({"sound": -step, "chimera": 3 * step, "across": -step, "lone": np.nan}, nan_ok=True)
    assert (tmp_path / "kept.txt").read_text() == "".join(lines[:1] + lines[2:])
    assert "chimera\t10.64\n" in CliRunner().invoke(app, ["chimerity", str(vcf), str(tmp_path / "in.txt")]).stdout
    with pytest.raises(PolyphaseError, match="diploids only"):
        polyphase.chimerity(small_vcf(vcf, ["0|0|1|1:1"] * 10), tmp_path / "in.txt")


@pytest.mark.skipif(not FOSMID.exists(), reason="needs the fosmid data")
def test_probhaps_pruning_removes_switches_from_real_fosmids(tmp_path):
    def switches(**settings):
        options, output = Options(method="probhap", settings=settings), tmp_path / "out.vcf"
        polyphase.phase([FOSMID / "sites.vcf.gz"], output, options, fragments=FOSMID / "chr22.fragments.txt")
        return polyphase.compare(FOSMID / "consensus.vcf.gz", output).total.switches

    assert switches(transition=0.99, emission=1e-3) <= 0.7 * switches(transition=0, posterior=0, emission=0)
