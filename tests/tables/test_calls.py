"""A region's calls as arrays and frames, and frames in the place of tables' files."""

import numpy as np
import pandas as pd
import pytest
from helpers_crosses import make_cross
from helpers_tables import snapshot, write_vcf

import polyphase
from polyphase import Options, Pedigree, PolyphaseError, read_calls

RECORDS = """
    2  C T   0|0|1|1:2:30  0/1:.:.
    7  C G,A 0|2|0|1:2:10  1/1:.:5
    33 C A   ./././.:.:.   1|0:33:9
"""


def test_calls_come_as_plants_by_sites(tmp_path):
    vcf = write_vcf(tmp_path / "in.vcf", ["a", "007"], RECORDS, keys="GT:PS:GQ")
    calls = read_calls(vcf)
    assert calls.dosage_array.tolist() == [[2, 2, -1], [1, 2, 1]]
    assert calls.alleles[:, 1].tolist() == [[0, 2, 0, 1], [1, 1, -1, -1]]
    assert calls.phase_sets.tolist() == [[2, 2, -1], [-1, -1, 33]]
    assert np.array_equal(calls.quality, [[30, 10, np.nan], [np.nan, 5, 9]], equal_nan=True)
    assert calls.sites.loc["chr1:7"].tolist() == ["chr1", 7, "C", "G,A"]
    assert calls.dosages.loc["007", "chr1:7"] == 2 and np.isnan(calls.dosages.loc["a", "chr1:33"])
    assert calls.haplotypes.loc["007"].fillna(-1).to_numpy().tolist() == [[-1, 1, 1], [-1, 1, 0]]
    assert read_calls(vcf, "chr1:5-40", samples=["007"]).dosage_array.tolist() == [[2, 1]]
    with pytest.raises(PolyphaseError, match="no variant there"):
        read_calls(vcf, "chr1:50-60")


def test_frames_give_what_their_files_do(tmp_path):
    cross = make_cross({"mum": 4, "dad": 4}, [("kid", "mum", "dad", 20)], markers=40)
    table, pedigree, options = cross.table(tmp_path / "in.csv"), cross.pedigree(tmp_path / "ped.csv"), Options(ploidy=4)
    expected = polyphase.inherit([table], tmp_path / "files", options, pedigree=pedigree)
    dosages, parents = pd.read_csv(table, index_col=0), pd.read_csv(pedigree)
    sheet = pd.DataFrame({"ploidy": 4}, pd.Index(cross.names, name="sample"))
    ways = {
        "one": ([dosages], {"pedigree": parents, "sample_sheet": sheet}),
        "apart": (
            [dosages.iloc[:, 2:].astype(float)],
            {"pedigree": Pedigree(cross.parents), "map": dosages.iloc[:, :2]},
        ),
    }
    for name, (inputs, given) in ways.items():
        found = polyphase.inherit(inputs, tmp_path / name, options, **given)
        assert found.segments.equals(expected.segments), name
    polyphase.inherit(inputs, tmp_path / "again", options, **given)
    assert snapshot(tmp_path / "again") == snapshot(found.folder)
    assert polyphase.check_families(expected, parents).samples.verdict.eq("fits").all()
    with pytest.raises(PolyphaseError, match="no table"):
        polyphase.check_families(expected, {"kid00": ("mum", "dad")})
