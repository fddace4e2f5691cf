"""How far to believe the VCF's dosages: by how often the reads bear them out."""

import math

import numpy as np

from polyphase.model import Array
from polyphase.model.settling import same_dosage
from polyphase.options import Options
from polyphase.poly_harsh.kernels.alternatives import Rivals

_TIE_BREAK = 0.5  # nats by which a distrusted call still beats its rivals
_RELIABLE = 0.985


def call_factors(haplotypes: Array, genotypes: Array, rivals: Rivals, call_cost: float) -> Array:
    """How much better each called dosage explains the reads than a wrong one would; `call_cost` is the rivals' own."""
    for_call = rivals.call / (1 + (rivals.dosage - rivals.call))  # the odds can be so large as to absorb the 1
    odds = np.where(same_dosage(haplotypes, genotypes), 1 / (rivals.dosage + 1e-12), for_call)
    return odds[genotypes[:, 0] >= 0] * 2 * math.exp(-call_cost)


def call_costs(factors: Array, options: Options) -> tuple[float, float]:
    """The weight of the calls, in nats, during the search and in the last choice at each site.

    Calls made from the same reads are wrong in runs, wherever one haplotype is thinly covered, and a run of them would
    outvote the reads. So they steer the search only if they are nearly always right.
    """
    if options.distrust_genotypes:
        return 0.0, _TIE_BREAK
    share = _share_right(factors)
    cost = max(math.log(2 * share / (1 - share)), 1.0)
    return cost if share > _RELIABLE else 0.0, cost


def _share_right(factors: Array) -> float:
    """By EM, as if ten more calls had been seen, 95% of them right."""
    share = 0.9
    for _ in range(30):
        right = share * factors / (share * factors + 1 - share)
        share = float(right.sum() + 9.5) / (len(right) + 10)
    return share
