"""The folder that `impute` writes, as data frames."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd

from polyphase.io.results import Results


class Imputed(Results):
    """The results of `impute`, read from their folder on first use.

    Attributes:
        folder: Where the files are.
        vcf: The phased and imputed calls.
        summary: The text that the command printed.
        warnings: Those of its lines that call for a second look.
        positions: "bases", or "centimorgans" if only those were known. A position is then a million times them.
    """

    command = "impute"

    @property
    def self_check(self) -> dict[str, Any]:
        """How the hidden calls came back: hidden, explained, plain, agreed, by_frequency.

        `explained` is a share of their variance. `agreed` and `by_frequency` are shares of the `plain` ones, whose
        own data leave little doubt. Each is None if too few were hidden.
        """
        return dict(self._manifest["self_check"])

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Each plant, by name: ploidy, problem, markers, depth, shared, sure, heterozygous, phased, phase_sets.

        `shared` is the share of the variance in its data that the other plants and the panel explain. `problem` is
        empty, shares_little or no_data.
        """
        return self._read("samples.csv").set_index("sample")

    @cached_property
    def markers(self) -> pd.DataFrame:
        """Each marker: marker, contig, position, typed, r2, copied, bias, dispersion, call_error.

        `copied` is the chance that a haplotype has the allele of the one that it copies. It is low where a marker is
        misplaced or poorly called.
        """
        return self._read("markers.csv.gz")
