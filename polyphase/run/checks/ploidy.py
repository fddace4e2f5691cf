"""Each sample's ploidy, from its genotypes and from what the user states."""

import logging
from collections.abc import Mapping

from polyphase.errors import PolyphaseError
from polyphase.limits import MAX_PLOIDY, MIN_PLOIDY
from polyphase.options import DIPLOID_METHODS, Options
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


def is_meant(called: Mapping[str, int], flag: int | None) -> bool:
    """Whether the ploidies of a file's genotypes say anything of the plants.

    A caller that wrote --ploidy's for some plants meant what it wrote for the others. One that wrote it for none was
    run with its default.
    """
    return flag is None or flag in called.values()


def settle_ploidies(
    called: Mapping[str, int], stated: Mapping[str, int], options: Options, can_call: bool
) -> dict[str, int]:
    """Each phaseable sample's ploidy, from those of its genotypes (0 if it has none), a sheet and --ploidy."""
    mixed = is_meant(called, options.ploidy) and not options.distrust_genotypes
    ploidies = {
        sample: stated.get(sample) or (own if mixed and own else options.ploidy or own)
        for sample, own in called.items()
    }
    others = [
        sample for sample in called if options.ploidy and sample not in stated and ploidies[sample] != options.ploidy
    ]
    if others:
        _log.warning(
            "%s keep the ploidy of their genotypes; a sheet given with --samples can change it.", listed(others)
        )
    if not can_call:
        ploidies = {sample: ploidy if called[sample] else 0 for sample, ploidy in ploidies.items()}
    idle = [sample for sample, ploidy in ploidies.items() if ploidy < MIN_PLOIDY]
    ploidies = {sample: ploidy for sample, ploidy in ploidies.items() if ploidy >= MIN_PLOIDY}
    _check_ploidies(ploidies, called, options, can_call)
    if idle:
        _log.warning(
            "Samples that are haploid, or have no genotype and no --ploidy, are passed through: %s.", listed(idle)
        )
    if estimated := [sample for sample, ploidy in ploidies.items() if ploidy != called[sample]]:
        _log.info(
            "Estimating dosages from the reads, as the VCF has none at the given ploidy for %s.", listed(estimated)
        )
    return ploidies


def _check_ploidies(ploidies: Mapping[str, int], called: Mapping[str, int], options: Options, can_call: bool) -> None:
    problems = []
    if not ploidies:
        remedy = "give --ploidy, or a sheet for `phase --samples`" if can_call else "give a VCF with genotypes"
        problems.append(f"No sample has genotypes from which to take a ploidy of {MIN_PLOIDY} or more; {remedy}")
    if high := [sample for sample, ploidy in ploidies.items() if ploidy > MAX_PLOIDY]:
        problems.append(f"The ploidy of {listed(high)} is above the limit of {MAX_PLOIDY}; choose others with --sample")
    free = can_call and options.distrust_genotypes
    unlike = [s for s, ploidy in ploidies.items() if ploidy != called[s] and (called[s] > 2 or not can_call)]
    if unlike and not free:
        numbers = f"{called[unlike[0]]}, not {ploidies[unlike[0]]}"
        found = f"The genotypes of {listed(unlike)} do not have the given ploidy ({numbers})"
        otherwise = ", or add --distrust-genotypes to call them again" if can_call else ""
        problems.append(f"{found}; correct or drop it{otherwise}")
    if options.method in DIPLOID_METHODS and (polyploid := [s for s, ploidy in ploidies.items() if ploidy > 2]):
        problems.append(
            f"--method {options.method} is for diploids, unlike {listed(polyploid)}; use the default method"
        )
    if problems:
        raise PolyphaseError(*problems)
