"""How far to believe the VCF's dosages: by how often the reads bear them out."""

import math

import numpy as np

from polyphase.model import Array
from polyphase.model.settling import same_dosage
from polyphase.options import Options
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.alternatives import Alternatives


def call_factors(haplotypes: Array, genotypes: Array, alternatives: Alternatives, call_cost: float) -> Array:
    """The Bayes factor for each called dosage, by the reads alone. `call_cost` was used in `alternatives`."""
    for_call = alternatives.call / (1 + (alternatives.dosage - alternatives.call))  # huge odds would absorb the 1
    odds = np.where(same_dosage(haplotypes, genotypes), 1 / (alternatives.dosage + 1e-12), for_call)
    return odds[genotypes[:, 0] >= 0] * 2 * math.exp(-call_cost)


def call_costs(factors: Array, options: Options) -> tuple[float, float]:
    """The weight of the calls, in nats, during the search and in the last choice at each site.

    Calls made from the same reads are wrong in runs, wherever one haplotype is thinly covered, and a run of them would
    outvote the reads. So they steer the search only if they are nearly always right.
    """
    if options.distrust_genotypes:
        return 0.0, tuning.TIE_BREAK
    share = _share_right(factors)
    cost = max(math.log(2 * share / (1 - share)), 1.0)
    return cost if share > tuning.RELIABLE_CALLS else 0.0, cost


def _share_right(factors: Array) -> float:
    """The share of calls that are right, by EM, with a prior worth ten calls of which 95% are right."""
    share = 0.9
    for _ in range(30):
        right = share * factors / (share * factors + 1 - share)
        share = float(right.sum() + 9.5) / (len(right) + 10)
    return share
