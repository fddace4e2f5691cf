"""The blocks of a phased VCF as a data frame."""

from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.io.vcf.phased import read_phased
from polyphase.metrics.tally import extents
from polyphase.model import Array, Phasing, Sites

_COLUMNS = ["sample", "contig", "start", "end", "sites", "read_blocks"]


def read_blocks(phased: str | Path) -> pd.DataFrame:
    """A row for each phase set of each sample.

    Returns:
        The columns `sample`, `contig`, `start` and `end` (1-based, inclusive), `sites` (the heterozygous sites that
        are phased together) and `read_blocks` (how many pieces the sample's own reads gave; over 1 after stitching).
    """
    vcf = read_phased(phased)
    names, rows = [], [np.empty((0, 4), np.int64)]
    for sites, cohort in vcf.windows():
        for sample, phasing in zip(vcf.samples, cohort, strict=True):
            rows.append(_block_rows(sites, phasing))
            names += [(sample, sites.contig)] * len(rows[-1])
    numbers = pd.DataFrame(np.concatenate(rows), columns=_COLUMNS[2:])
    return pd.concat([pd.DataFrame(names, columns=_COLUMNS[:2]), numbers], axis=1)


def _block_rows(sites: Sites, phasing: Phasing) -> Array:
    first, last, sizes = extents(phasing.phase_set)
    opens_piece = phasing.read_phase_set < 0  # a site that only the cohort placed is a piece of its own
    opens_piece[extents(phasing.read_phase_set)[0]] = True
    pieces = np.bincount(phasing.phase_set[opens_piece & (phasing.phase_set >= 0)], minlength=len(sites))
    return np.column_stack([sites.position[first] + 1, sites.end[last], sizes, pieces[phasing.phase_set[first]]])
