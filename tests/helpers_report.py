"""A family with everything that a report must explain, and the report's findings as text."""

import numpy as np
from helpers_tables import write_vcf

from polyphase.report import findings
from polyphase.report.analysis import analyse
from polyphase.tables.study import open_study

PLANTS = ["mum", "dad", "stranger", *(f"p{number}" for number in range(1, 23))]
LOCI, SITES = 24, 5
WRONG_FATHER, SELFED, UNPHASED, ONE_ERROR = "p3", "p7", "p9", "p12"


def write_troubled_family(folder):
    """Loci amp1 to amp24. Returns the VCF, the other inputs, and the true haplotypes (loci, plants, copies) as numbers.

    p3's father is the stranger and p7 is a selfing. p9 is unphased at odd loci, and p12 has a new haplotype at amp12.
    """
    rng = np.random.default_rng(1)
    truth = np.zeros((LOCI, len(PLANTS), 4), int)
    truth[:, :3] = rng.integers(16, size=(LOCI, 3, 4))
    truth[11, :2] = [[0, 0, 0, 3], [0, 0, 5, 9]]
    for plant, name in list(enumerate(PLANTS))[3:]:
        pollen = {WRONG_FATHER: 2, SELFED: 0}.get(name, 1)
        truth[:, plant] = np.hstack([rng.permuted(truth[:, parent], axis=1)[:, :2] for parent in (0, pollen)])
    truth[11, PLANTS.index(ONE_ERROR)] = [0, 3, 5, 31]
    lines = []
    for locus, site in np.ndindex(LOCI, SITES):
        start = 1000 * (locus + 1)
        calls = ["|".join(map(str, copies >> site & 1)) + f":{start + 1}" for copies in truth[locus]]
        if locus % 2 == 0:
            calls[PLANTS.index(UNPHASED)] = calls[PLANTS.index(UNPHASED)].replace("|", "/")[:7] + ":.:unlinked"
        lines.append(f"{start + 10 * site + 1} C {'TGATG'[site]} {' '.join(calls)}")
    inputs = {"regions": folder / "targets.bed", "pedigree": folder / "pedigree.tsv"}
    inputs["regions"].write_text("".join(f"chr1\t{n}000\t{n}100\tamp{n}\n" for n in range(1, LOCI + 1)))
    inputs["pedigree"].write_text("".join(f"{name}\tmum\tdad\n" for name in PLANTS[3:]))
    return write_vcf(folder / "family.vcf", PLANTS, "\n".join(lines)), inputs, truth


def findings_of(vcf, regions=None, reference=None, pedigree=None):
    """Without the page, whose figures take most of the time."""
    study = open_study(vcf, regions, reference, pedigree)
    return findings.on_study(analyse(study), study)


def said(vcf, **inputs):
    return "\n".join(finding.text for finding in findings_of(vcf, **inputs))
