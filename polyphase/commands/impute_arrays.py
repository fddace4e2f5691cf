"""`impute` on arrays in memory. The kernels check no bounds, so a caller's arrays are checked here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polyphase.counts.rows import Rows
from polyphase.errors import PolyphaseError
from polyphase.evidence.kernels.counts import MOST_READS
from polyphase.imputing.summary import self_check
from polyphase.limits import MIN_PLOIDY
from polyphase.model import MISSING, Array, random_stream
from polyphase.model.markers import Chunk
from polyphase.options import Options
from polyphase.population.contract import MOST_COPIES, Population
from polyphase.population.estimate import estimate
from polyphase.population.kernels.layout import SURE_ALLELE
from polyphase.population.phase_sets import PhaseSets

_DEFAULTS = Options()


class Imputation(NamedTuple):
    """One chromosome's results. All but the last two have a row for each plant and a column for each marker.

    Attributes:
        haplotypes: (plants, markers, the highest ploidy): 1 for ALT and 0 for REF, or -1 without a call.
        dosages: The expected copies of ALT, or NaN without a call.
        quality: The phred chance that a call's dosage is wrong.
        phase_sets: The number of the first marker in each call's set; -1 if it is unphased or homozygous.
        r2: For each marker, the share of the variance in dosage that is known.
        self_check: As `Imputed.self_check`.
    """

    haplotypes: Array
    dosages: Array
    quality: Array
    phase_sets: Array
    r2: Array
    self_check: dict[str, float | None]


def impute_arrays(
    positions: ArrayLike,
    ploidy: ArrayLike,
    options: Options = _DEFAULTS,
    *,
    dosages: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    panel: ArrayLike | None = None,
    parents: ArrayLike | None = None,
    centimorgans: ArrayLike | None = None,
) -> Imputation:
    """Phase and fill in one chromosome's biallelic markers, all at once: there are no windows.

    Args:
        positions: Each marker's, in order.
        ploidy: One for all the plants, or one for each.
        options: The seed, and the confidence of phase sets.
        dosages: (plants, markers): called copies of ALT, with NaN or -1 for missing.
        counts: (plants, markers, 2): reads of REF and of ALT. Where a call has both, these come first.
        panel: (haplotypes, markers): 1 for ALT and 0 for REF, with NaN or -1 for missing.
        parents: (plants, 2): their rows, or -1.
        centimorgans: Each marker's place on a genetic map.
    """
    position = _places("positions", positions, np.size(positions))
    plants, markers = _plants(dosages, counts, len(position)), len(position)
    copies = _whole(
        "ploidy", np.full(plants, ploidy) if np.ndim(ploidy) == 0 else ploidy, (plants,), MIN_PLOIDY, MOST_COPIES
    )
    chunk = Chunk(0, np.full(markers, 2), _counts(counts, plants, markers), _copies(dosages, copies, markers))
    known = _whole("panel", np.empty((0, markers)) if panel is None else panel, (-1, markers), MISSING, 1)
    population = Population(
        Rows.of(chunk, copies, copies[:0]),
        copies[:0],
        position,
        None if centimorgans is None else _places("centimorgans", centimorgans, markers),
        np.where(known > 0, SURE_ALLELE, known).astype(np.int8),
        copies[:0],
        _whole(
            "parents", np.full((plants, 2), MISSING) if parents is None else parents, (plants, 2), MISSING, plants - 1
        ),
    )
    found = estimate(population, markers, random_stream(options.seed, ["arrays"]))
    calls, sets = PhaseSets(copies, options.confidence).add(found, slice(0, markers), np.arange(markers))
    expected = np.where(calls.haplotypes[..., 0] >= 0, calls.dosage[1::2], np.nan)
    return Imputation(
        calls.haplotypes.swapaxes(0, 1), expected.T, calls.quality.T, sets.T, found.r2, self_check(found.check)
    )


def _plants(dosages: ArrayLike | None, counts: ArrayLike | None, markers: int) -> int:
    given = counts if dosages is None else dosages
    if given is None or not (np.ndim(given) and np.size(given)):
        raise PolyphaseError("There are no data; give `dosages` or `counts`, with a row for each plant")
    if np.shape(given)[1:2] != (markers,) and np.shape(given)[0] == markers:
        raise PolyphaseError("The data have a row for each marker; transpose them, to give one for each plant")
    return np.shape(given)[0]


def _places(name: str, given: ArrayLike, markers: int) -> Array:
    places = np.asarray(given, float)
    if places.shape != (markers,) or not np.isfinite(places).all() or (np.diff(places) < 0).any():
        raise PolyphaseError(f"`{name}` must hold one number for each marker, in order; sort the markers")
    return places


def _whole(name: str, given: ArrayLike, shape: tuple[int, ...], least: int, most: ArrayLike) -> Array:
    """int64, with -1 for NaN. Any length will do where the `shape` has -1."""
    given = given.to_numpy(float, na_value=np.nan) if hasattr(given, "to_numpy") else given
    values = np.nan_to_num(np.asarray(given, float), nan=MISSING)
    if values.ndim != len(shape) or any(
        wanted not in (-1, own) for wanted, own in zip(shape, values.shape, strict=True)
    ):
        raise PolyphaseError(f"`{name}` has the shape {values.shape}; give {str(shape).replace('-1', 'any')}")
    if ((values < least) | (values > most) | (values != np.rint(values))).any():
        raise PolyphaseError(
            f"`{name}` holds other values than whole numbers from {least} to {np.max(most):,}; correct them"
        )
    return values.astype(np.int64)


def _counts(counts: ArrayLike | None, plants: int, markers: int) -> Array | None:
    if counts is None:
        return None
    reads = _whole("counts", counts, (plants, markers, 2), MISSING, MOST_READS).clip(min=0)
    return np.ascontiguousarray(reads.reshape(plants, -1).T, np.uint16)


def _copies(dosages: ArrayLike | None, ploidy: Array, markers: int) -> Array | None:
    if dosages is None:
        return None
    alt = _whole("dosages", dosages, (len(ploidy), markers), MISSING, ploidy[:, None]).T
    return np.ascontiguousarray(
        np.stack([np.where(alt < 0, MISSING, ploidy - alt), alt], axis=1).reshape(-1, len(ploidy)), np.int8
    )
