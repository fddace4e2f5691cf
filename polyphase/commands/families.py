"""The family checks of a phased VCF, as data frames."""

from dataclasses import dataclass

import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.family.checks import FamilyChecks, LocusCheck
from polyphase.family.parentage import SampleCheck
from polyphase.io.output import PathLike
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.study import open_study


@dataclass(frozen=True)
class FamilyTables:
    """What `check_families` found. `str()` gives the findings.

    Attributes:
        samples: A row for each sample with a stated parent, as in NAME.family-samples.csv.
        loci: A row for each variable locus, as in NAME.family-loci.csv.
        errors: A row for each Mendelian error, with its `locus` and `sample`.
        findings: A summary, then a sentence for each thing to check.
    """

    samples: pd.DataFrame
    loci: pd.DataFrame
    errors: pd.DataFrame
    findings: list[str]

    def __str__(self) -> str:
        return "\n".join(self.findings)


def check_families(phased: PathLike, pedigree: Table | Pedigree, *, regions: Regions | None = None) -> FamilyTables:
    """Look for Mendelian errors, distorted segregation and samples that do not fit their stated parents.

    Args:
        phased: A phased VCF or BCF, from any tool.
        pedigree: Each sample's parents, as a file or a `Pedigree`.
        regions: The loci, as for `haplotypes`; by default, stretches that are resolved in most samples.
    """
    study = open_study(phased, regions, None, pedigree)
    if study.pedigree is None:
        raise PolyphaseError("The family checks need each sample's parents; give a pedigree")
    cataloguer, checks = Cataloguer(study), FamilyChecks(study.pedigree, study.vcf.samples)
    for sites, calls in study.vcf.tables():
        loci = [(one.name, one.start, one.end) for one in cataloguer.regions(sites, calls)]
        checks.add(sites, calls, loci, cataloguer.flags(sites))
    report = checks.result()
    errors = [(locus.locus, sample) for locus in report.loci for sample in report.erring.get(locus.locus, ())]
    return FamilyTables(
        pd.DataFrame(report.samples, columns=SampleCheck._fields).set_index("sample"),
        pd.DataFrame(report.loci, columns=LocusCheck._fields).set_index("locus"),
        pd.DataFrame(errors, columns=["locus", "sample"]),
        report.findings,
    )
