"""Phenotypes and inheritance side by side, as arrays over the offspring that can be scanned."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.inherited import Inherited
from polyphase.io.text.phenotypes import numbers
from polyphase.model import Array
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class Genotypes:
    """The offspring that were traced on any contig."""

    plants: pd.Index
    family: Array  # int64 (plants); reciprocal crosses are one family
    homologues: pd.MultiIndex  # parent and number
    copies: Array  # float32 (points, plants, homologues): less their mean over the parent's; 0 where unknown

    @classmethod
    def of(cls, traced: Inherited) -> Genotypes:
        table = traced.copies
        table = table[table.notna().any(axis=1)]
        table = (table - table.groupby(["sample", "parent"]).transform("mean")).fillna(0)
        plant, plants = table.index.get_level_values("sample").factorize()
        homologue, homologues = table.index.droplevel("sample").factorize(sort=True)
        copies = np.zeros((table.shape[1], len(plants), len(homologues)), np.float32)
        copies[:, plant, homologue] = table.to_numpy().T
        parents = traced.samples.loc[plants, ["mother", "father"]].to_numpy(object)
        family = pd.Series(map(frozenset, parents)).factorize()[0]
        return cls(plants, family, homologues.set_names(["parent", "homologue"]), copies)


@dataclass(frozen=True)
class Phenotypes:
    """A row for each plant or plot, indexed by plant."""

    traits: pd.DataFrame
    covariates: pd.DataFrame  # a factor has a column of 0 and 1 for each level

    @classmethod
    def of(
        cls,
        cells: pd.DataFrame,
        source: object,
        traits: Sequence[str],
        covariates: Sequence[str],
        factors: Sequence[str],
    ) -> Phenotypes:
        """From `read_phenotypes`. With no `traits` named, every other column of numbers is one."""
        if unknown := [name for name in (*traits, *covariates, *factors) if name not in cells]:
            raise PolyphaseError(f"{source} has no column {listed(unknown)}; choose from {listed(list(cells))}")
        if both := [name for name in traits if name in (*covariates, *factors)]:
            raise PolyphaseError(f"{listed(both)} is both a trait and a covariate; give it as one of them")
        wanted = traits or [name for name in cells if name not in (*covariates, *factors)]
        columns = {name: numbers(cells[name], source) for name in wanted}
        words = [name for name, values in columns.items() if values is None]
        if (words and traits) or len(words) == len(columns):
            raise PolyphaseError(f"{source} has no numbers under {listed(words)}; give each trait as a column of them")
        if words:
            _log.info("Columns without numbers are not scanned: %s.", listed(words))
        measured = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
        terms = [_covariate(cells[name], source, name in factors) for name in dict.fromkeys([*covariates, *factors])]
        design = pd.concat([cells[[]], *terms], axis=1, ignore_index=True)
        return cls(measured.droplevel("line"), design.droplevel("line").astype(float))

    def by_plant(self, trait: str) -> tuple[pd.Series, pd.DataFrame]:
        """Each plant's mean value and covariates, over those of its rows that have them all."""
        whole = (self.traits[trait].notna() & self.covariates.notna().all(axis=1)).to_numpy()
        return self.traits[trait][whole].groupby("sample").mean(), self.covariates[whole].groupby("sample").mean()


def _covariate(cells: pd.Series, source: object, is_factor: bool) -> pd.Series | pd.DataFrame:
    values = None if is_factor else numbers(cells, source)
    return pd.get_dummies(cells, dtype=float).where(cells != "", axis=0) if values is None else values
