"""The share of a site's reads that show an allele. This one definition serves numpy's callers and the kernels."""

from typing import Any


def read_share(dosage: Any, copies: int, odds: Any, error: Any, foreign: Any) -> Any:
    """For an allele on `dosage` of the `copies`, each of which yields `odds` reads for each read of another copy.

    A share of the molecules is `foreign`, and has the allele whatever the dosage. The arguments are numbers, or arrays
    that broadcast; the body is plain arithmetic so that numba can compile it.

    Bias comes before `error`. Capture and amplification favour a molecule for what it is, and only then is it misread;
    so a homozygote, whose molecules are all alike, shows wrong reads at the rate `error` whatever the bias. Mapping
    does act after reading, but mostly on the haplotype's other differences and indels, which a misread base does not
    bring with it.
    """
    weight = odds * dosage
    share = foreign + (1 - foreign) * weight / (weight + (copies - dosage))
    return error + (1 - 2 * error) * share
