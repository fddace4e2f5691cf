"""The prior of one sample's columns: each repeats one of the columns just before it, or is new.

Nearby sites share a genealogy, and a tree of k haplotypes allows only 2k - 2 of the 2^k columns. So a column that
occurs nowhere near is more often the work of read errors. This covers identical haplotypes too, and it favours no
dosage along a stretch: AABC and ABBC repeat their columns equally.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, int64, step
from polyphase.compiled.lanes import LANES, load, log, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of
from polyphase.poly_harsh.kernels.layout import Layout

REACH = 32  # how many sites back a column can be repeated from; a multiple of LANES
_LABEL, _NEW, _UNSPENT, _COMPONENT, _ALLELES = map(int64, range(5))
_AHEAD, _BEHIND, _OTHERS = map(int64, range(3))


class RepeatPrior(NamedTuple):
    """Both are empty for a flat prior."""

    repeat: Array  # float32 (REACH): the chance of repeating the column 1, 2, ... sites back
    new: Array  # float64 (ploidy + 1): if it is new, the chance of one biallelic column with 0, 1, ... ALT alleles


def flat_prior() -> RepeatPrior:
    return RepeatPrior(np.empty(0, np.float32), np.empty(0))


class Repeats(NamedTuple):
    """The columns of one phasing, as the prior sees them. Under a flat prior it has no sites.

    For each site, `sites` holds a label that equal columns of one component share; the chance of that column as a new
    one; the chance of not repeating, which is higher where a component starts; the component; and the allele count.
    `near` holds `repeat`, the same reversed, and the chances of the columns after the focus if they may not repeat it.
    """

    sites: Array  # float32 (5, REACH + sites + REACH + 1): padded at both ends
    near: Array  # float32 (3, REACH)
    new: Array


@step
def new_repeats(layout: Layout, prior: RepeatPrior, columns: Array) -> Repeats:
    count = len(columns) + 2 * REACH + 1 if len(prior.repeat) else 0
    repeats = Repeats(np.empty((5, count), np.float32), np.empty((3, REACH), np.float32), prior.new)
    for place in range(count):
        repeats.sites[_LABEL, place], repeats.sites[_NEW, place] = -1, 1
    for lag in range(len(prior.repeat)):
        repeats.near[_AHEAD, lag] = repeats.near[_BEHIND, REACH - 1 - lag] = prior.repeat[lag]
    first, unspent = 0, 1.0
    for site in range(len(columns) if count else 0):
        repeats.sites[_UNSPENT, REACH + site], repeats.sites[_COMPONENT, REACH + site] = unspent, first
        repeats.sites[_ALLELES, REACH + site] = layout.allele_counts[site]
        set_column(repeats, site, columns[site])
        if _ends_component(layout, site):
            first, unspent = site + 1, 1.0
        elif site - first < REACH:
            unspent -= prior.repeat[site - first]
    return repeats


@inline
def _ends_component(layout: Layout, site: int) -> bool:
    links = splat(0)
    for cell in range(layout.start[site], layout.start[site + 1], LANES):
        links += load(layout.linked, cell)
    return total(links) == 0


@inline
def is_flat(repeats: Repeats) -> bool:
    return bool(repeats.sites.shape[1] == 0)


@inline
def _label(repeats: Repeats, site: int, column: int) -> int:
    """24 bits, which a float32 holds exactly."""
    return scramble(column ^ scramble(int64(repeats.sites[_COMPONENT, REACH + site]))) & 0xFFFFFF


@inline
def _chance_as_new(repeats: Repeats, site: int, column: int) -> float:
    chance, alternates = 1.0 * repeats.sites[_UNSPENT, REACH + site], 0
    for hap in range(len(repeats.new) - 1):
        alternates += allele_of(column, hap) > 0
    for _ in range(alternates if repeats.sites[_ALLELES, REACH + site] > 2 else 0):
        chance /= repeats.sites[_ALLELES, REACH + site] - 1
    return float(chance * repeats.new[alternates])


@inline
def set_column(repeats: Repeats, site: int, column: int) -> None:
    if not is_flat(repeats):
        repeats.sites[_LABEL, REACH + site] = _label(repeats, site, column)
        repeats.sites[_NEW, REACH + site] = _chance_as_new(repeats, site, column)


@inline
def _chances(repeats: Repeats, site: int) -> Any:
    """The chance of each of `LANES` columns from this site on, given the columns before it."""
    chance, labels = load(repeats.sites, (_NEW, REACH + site)), load(repeats.sites, (_LABEL, REACH + site))
    for lag in range(REACH):
        earlier = load(repeats.sites, (_LABEL, REACH + site - lag - 1))
        chance += where_equal(labels, earlier, repeats.near[_AHEAD, lag], 0)
    return chance


@inline
def window_prior(repeats: Repeats, site: int) -> float:
    """The log prior of `REACH` columns from this site on: all that can repeat a column before it."""
    result = splat(0)
    for lane in range(0, REACH, LANES):
        result += log(_chances(repeats, site + lane))
    return total(result)


@inline
def focus_repeats(repeats: Repeats, site: int) -> None:
    """Prepare `repeat_score` for a site."""
    if is_flat(repeats):
        return
    held, repeats.sites[_LABEL, REACH + site] = repeats.sites[_LABEL, REACH + site], -2
    for lane in range(0, REACH, LANES):
        store(repeats.near, (_OTHERS, lane), _chances(repeats, site + 1 + lane))
    repeats.sites[_LABEL, REACH + site] = held


@inline
def repeat_prior(repeats: Repeats, site: int, column: int) -> float:
    """The log prior of a column, given those before it."""
    if is_flat(repeats):
        return 0.0
    label, repeated = _label(repeats, site, column), splat(0)
    for lane in range(0, REACH, LANES):
        earlier = load(repeats.sites, (_LABEL, site + lane))
        repeated += where_equal(earlier, label, load(repeats.near, (_BEHIND, lane)), 0)
    return math.log(total(repeated) + _chance_as_new(repeats, site, column))


@inline
def repeat_score(repeats: Repeats, site: int, column: int) -> float:
    """The log prior of a column at the site in focus, given those on both sides, up to a constant."""
    if is_flat(repeats):
        return 0.0
    label, later = _label(repeats, site, column), splat(0)
    for lane in range(0, REACH, LANES):
        labels = load(repeats.sites, (_LABEL, REACH + site + 1 + lane))
        repeated = where_equal(labels, label, load(repeats.near, (_AHEAD, lane)), 0)
        later += log(load(repeats.near, (_OTHERS, lane)) + repeated)
    return repeat_prior(repeats, site, column) + total(later)
