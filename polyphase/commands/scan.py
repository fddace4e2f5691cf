"""`scan`, from a folder of `inherit` and a table of phenotypes to the peaks of each trait."""

import logging
import shlex
import warnings
from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError, Problems, too_low
from polyphase.io.filenames import file_names
from polyphase.io.folders import result_folder, result_problems
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike
from polyphase.io.text.csv_files import table_text
from polyphase.io.text.naming import Candidate, choose_names
from polyphase.io.text.phenotypes import read_phenotypes
from polyphase.options import several
from polyphase.traits.loci import Scan, scan_traits
from polyphase.traits.trial import Phenotypes

FORMAT_VERSION = 1
_COMMAND, _TABLES = "scan", ("traits", "peaks", "effects", "profile", "left_out")
_MOST_PERMUTATIONS = 100_000
_log = logging.getLogger("polyphase")


def scan(
    traced: Inherited | PathLike,
    phenotypes: pd.DataFrame | PathLike,
    output: PathLike | None = None,
    *,
    traits: Sequence[str] = (),
    covariates: Sequence[str] = (),
    factors: Sequence[str] = (),
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> Scan:
    """Look for trait loci, one at a time, by regression on the homologues that the offspring inherited.

    Args:
        traced: What `inherit` returned, or its folder.
        phenotypes: A table with the plants' names and a column for each trait, or a data frame with those names as
            its index or in a column. A plant's several rows are averaged.
        output: A folder for the tables and a plot of each trait.
        traits: The columns to scan; by default all that hold numbers and are no covariate.
        covariates: Columns to adjust for. One that holds words is a factor.
        factors: Columns to adjust for as categories even if they hold numbers, such as block or year.
        permutations: How many times each trait is shuffled within the families, to find its threshold.
        alpha: The chance that a trait with no locus passes its threshold anywhere in the genome.
        seed: Fixes the permutations.
    """
    read = [] if isinstance(phenotypes, pd.DataFrame) else [phenotypes]
    problems = Problems(_setting_problems(permutations, alpha, seed))
    if output is not None:
        problems += result_problems(Path(output), _COMMAND, [f"{name}.csv" for name in _TABLES], read)
    problems.report()
    traced = traced if isinstance(traced, Inherited) else Inherited(traced)
    offspring = set(traced.samples.index[traced.samples.role != "parent"])
    if isinstance(phenotypes, pd.DataFrame):
        cells, source = _as_cells(phenotypes, offspring), "The data frame"
    else:
        cells, source = read_phenotypes(Path(phenotypes), offspring), str(phenotypes)
    measured = Phenotypes.of(cells, source, several(traits), several(covariates), several(factors))
    found = scan_traits(traced, measured, permutations, alpha, seed)
    if output is not None:
        manifest = {"format": FORMAT_VERSION, "permutations": permutations, "alpha": alpha, "seed": seed}
        with result_folder(Path(output), _COMMAND, manifest, read) as draft:
            _write(found, draft)
    _log.info("%s", found)
    if len(found.peaks):
        _log.info("For markers that follow the homologues with the strongest effect: %s", _next_command(found, traced))
    return found


def _next_command(found: Scan, traced: Inherited) -> str:
    peak = found.peaks.loc[found.peaks.lod.idxmax()]
    effects = found.effects[(found.effects.trait == peak.trait) & (found.effects.contig == peak.contig)]
    best = effects.loc[effects.effect.abs().idxmax()]
    sharing = effects[(effects.effect / best.effect > 0.5) & (effects.effect.abs() > 2 * effects.standard_error)]
    names = list(dict.fromkeys(f"{one.parent}:{one.homologue}" for one in [best, *sharing.itertuples()]))
    names += ["+".join(names)] * (len(names) > 1)  # one allele may follow them all
    choice = *chain(*(("--haplotype", name) for name in names)), "--regions", f"{peak.contig}:{peak.start}-{peak.end}"
    return shlex.join(["polyphase", "markers", str(traced.folder), *choice, "-o", "markers.csv"])


def _setting_problems(permutations: int, alpha: float, seed: int) -> list[str]:
    if not 0 < alpha < 1:
        return [f"--alpha is {alpha}; give a probability such as 0.05"]
    if not (least := np.ceil(1 / alpha)) <= permutations <= _MOST_PERMUTATIONS:
        return [f"--permutations is {permutations}; give {least:.0f} to {_MOST_PERMUTATIONS:,} for an alpha of {alpha}"]
    return too_low(("--seed", seed, 0))


def _as_cells(frame: pd.DataFrame, plants: Collection[str]) -> pd.DataFrame:
    """A frame as `read_phenotypes` would have read it from a file."""
    cells = frame.astype(object).map(lambda value: "" if pd.isna(value) else str(value)).rename(columns=str)
    # An index that only counts the rows says nothing of the plants.
    title = str(frame.index.name or ("" if isinstance(frame.index, pd.RangeIndex) else "index of rows"))
    candidates = [Candidate.headed(name, cells[name].tolist()) for name in cells]
    candidates.append(Candidate.headed(title, frame.index.map(str).tolist()))
    own = choose_names(candidates, plants, "The data frame")
    if not any(name in plants for name in candidates[own].cells):
        raise PolyphaseError("The data frame names none of the offspring; put their names in its index or a column")
    index = pd.MultiIndex.from_arrays([candidates[own].cells, range(1, len(cells) + 1)], names=["sample", "line"])
    return cells.drop(columns=cells.columns[own : own + 1]).set_axis(index)


def _write(found: Scan, folder: Path) -> None:
    from polyphase.traits.plot import scan_figure

    for name in _TABLES:
        (folder / f"{name}.csv").write_bytes(table_text(getattr(found, name), digits=6))
    scanned = found.profile.trait.unique().tolist()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for trait, name in zip(scanned, file_names(scanned), strict=True):
            scan_figure(found, trait).savefig(folder / f"{name}.png", dpi=130)
