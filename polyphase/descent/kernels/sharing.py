"""How each plant's haplotypes follow a sought one along a chromosome: by chance, or by descent.

A haplotype is unrelated to the sought one, or shares it in stretches of one of several typical lengths. The longest
kind is descent. Chance is all the others, and is summed out for each haplotype alone. Descent is followed in all of a
plant's haplotypes at once, so that a stretch can pass from one to another where the phase is lost.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel, step
from polyphase.model import MISSING, Array


class Plants(NamedTuple):
    ploidy: Array  # int64 (plants)
    alleles: Array  # int8 (plants, sites, highest ploidy)
    ordered: Array  # bool (plants, sites): the call is phased or homozygous
    switch: Array  # float32 (plants, sites): the chance that the haplotypes' order is lost on the way to the site
    doubt: Array  # float32 (plants, sites): the chance that one allele of the call says nothing


class Sought(NamedTuple):
    allele: Array  # int8 (sites)
    frequency: Array  # float64 (sites): of that allele among the others, for a haplotype that lacks it
    own_part: Array  # float64 (sites): less this for one that has it, since no haplotype may vouch for itself
    doubt: Array  # float64 (sites)


class Kinds(NamedTuple):
    """A chain over the kinds of sharing, of which the first is none. A stretch that ends draws the next one's kind."""

    share: Array  # float64 (kinds)
    stay: Array  # float64 (sites, kinds): the chance that a stretch lasts from the site before
    enter: Array  # float64 (sites, kinds)


@kernel
def score_kinds(plants: Plants, sought: Sought, kinds: Kinds) -> float:
    """The log likelihood of all haplotypes, each taken alone."""
    total, expected = 0.0, np.empty(plants.alleles.shape[1:])
    for plant in range(len(plants.ploidy)):
        total += _predict(plants, plant, sought, kinds, expected)
    return total


@kernel
def follow_descent(plants: Plants, sought: Sought, chance: Kinds, descent: Kinds, middle: int, out: Array) -> Array:
    """Fill `out` (plants, masks) with the chance that just those haplotypes are in descent at the site `middle`.

    Returns int64 (plants, 2): the first and last site of the stretch through it, if there is one.
    """
    sites, extent = len(sought.allele), np.empty((len(plants.ploidy), 2), np.int64)
    expected, held = np.empty(plants.alleles.shape[1:]), np.empty(sites)
    for plant in range(len(plants.ploidy)):
        _predict(plants, plant, sought, chance, expected)
        posterior = _smooth(plants, plant, sought, descent, expected)
        for mask in range(posterior.shape[1]):
            out[plant, mask] = posterior[middle, mask]
        for site in range(sites):
            held[site] = 1 - posterior[site, 0]
        first = last = middle
        while first > 0 and 2 * held[first - 1] > held[middle]:
            first -= 1
        while last + 1 < sites and 2 * held[last + 1] > held[middle]:
            last += 1
        extent[plant, 0], extent[plant, 1] = first, last
    return extent


@inline
def _copied(plants: Plants, plant: int, sought: Sought, site: int) -> float:
    """The chance that a haplotype that shares the sought one shows its allele."""
    doubt = min(plants.doubt[plant, site] + sought.doubt[site], 1.0)
    return 1 - doubt * (1 - sought.frequency[site] + sought.own_part[site])


@inline
def _matches(plants: Plants, plant: int, sought: Sought, site: int) -> int:
    count = 0
    for slot in range(plants.ploidy[plant]):
        count += plants.alleles[plant, site, slot] == sought.allele[site]
    return count


@step
def _predict(plants: Plants, plant: int, sought: Sought, kinds: Kinds, expected: Array) -> float:
    """Fill `expected` (sites, slots) with each haplotype's chance of the sought allele, given the sites before."""
    ploidy, total = plants.ploidy[plant], 0.0
    held = np.empty((ploidy, len(kinds.share)))
    for slot in range(ploidy):
        for kind in range(len(kinds.share)):
            held[slot, kind] = kinds.share[kind]
    for site in range(len(sought.allele)):
        _advance(held, kinds, site, plants.switch[plant, site])
        copied, likelihood = _copied(plants, plant, sought, site), 1.0
        for slot in range(ploidy):
            allele = plants.alleles[plant, site, slot]
            if allele == MISSING or sought.allele[site] == MISSING:
                continue
            seen = 1.0 * (allele == sought.allele[site])
            if not plants.ordered[plant, site]:
                seen = _matches(plants, plant, sought, site) / ploidy
            frequency = sought.frequency[site] - seen * sought.own_part[site]
            expected[site, slot] = chance = copied + held[slot, 0] * (frequency - copied)
            if plants.ordered[plant, site]:
                likelihood *= chance if seen else 1 - chance
            alike, unlike = seen / chance, (1 - seen) / (1 - chance)
            held[slot, 0] *= alike * frequency + unlike * (1 - frequency)
            for kind in range(1, len(kinds.share)):
                held[slot, kind] *= alike * copied + unlike * (1 - copied)
        total += np.log(likelihood)
    return total


@inline
def _advance(held: Array, kinds: Kinds, site: int, switch: float) -> None:
    each = switch / len(held)
    for kind in range(held.shape[1]):
        total = 0.0
        for slot in range(len(held)):
            total += held[slot, kind]
        for slot in range(len(held)):
            held[slot, kind] = (1 - switch) * held[slot, kind] + each * total
    for slot in range(len(held)):
        ended = total = 0.0
        for kind in range(held.shape[1]):
            ended += held[slot, kind] * (1 - kinds.stay[site, kind])
            total += held[slot, kind]
        scale = 1 / total  # or rounding errors would grow from site to site
        for kind in range(held.shape[1]):
            held[slot, kind] = scale * (held[slot, kind] * kinds.stay[site, kind] + ended * kinds.enter[site, kind])


@step
def _smooth(plants: Plants, plant: int, sought: Sought, descent: Kinds, expected: Array) -> Array:
    """The posterior (sites, masks) of the haplotypes that are in descent."""
    sites, masks = len(sought.allele), 1 << plants.ploidy[plant]
    posterior, ratio, room = np.empty((sites, masks)), np.empty((sites, masks)), np.empty((3, masks + 1))
    copies, prior, message = np.zeros(masks, np.int64), np.empty(masks), np.empty(masks)
    for mask in range(masks):
        copies[mask] = copies[mask >> 1] + (mask & 1)
        prior[mask] = descent.share[1] ** copies[mask] * descent.share[0] ** (plants.ploidy[plant] - copies[mask])
        message[mask] = prior[mask]
    for site in range(sites):
        _move(message, copies, descent, site, plants.switch[plant, site], room)
        if plants.ordered[plant, site]:
            _weigh_haplotypes(plants, plant, sought, site, expected[site], ratio[site])
        else:
            _weigh_dosage(plants, plant, sought, site, expected[site], copies, room[0], ratio[site])
        _multiply(message, ratio[site], message)
        for mask in range(masks):
            posterior[site, mask] = message[mask] / prior[mask]
    for mask in range(masks):  # the chain is reversible, so the way back takes the same moves
        message[mask] = prior[mask]
    for site in range(sites - 1, -1, -1):
        _multiply(posterior[site], message, posterior[site])
        _multiply(message, ratio[site], message)
        _move(message, copies, descent, site, plants.switch[plant, site], room)
    return posterior


@inline
def _multiply(first: Array, second: Array, out: Array) -> None:
    """Scaled to a sum of 1."""
    total = 0.0
    for mask in range(len(out)):
        out[mask] = first[mask] * second[mask]
        total += out[mask]
    for mask in range(len(out)):
        out[mask] /= total


@inline
def _move(message: Array, copies: Array, descent: Kinds, site: int, switch: float, room: Array) -> None:
    gain = (1 - descent.stay[site, 0]) * descent.enter[site, 1]
    loss = (1 - descent.stay[site, 1]) * descent.enter[site, 0]
    for slot in range(copies[-1]):
        for mask in range(len(message)):
            if not mask >> slot & 1:
                without, within = message[mask], message[mask | 1 << slot]
                message[mask] = without * (1 - gain) + within * loss
                message[mask | 1 << slot] = without * gain + within * (1 - loss)
    for count in range(copies[-1] + 1):
        room[1, count] = room[2, count] = 0
    for mask in range(len(message)):
        room[1, copies[mask]] += message[mask]
        room[2, copies[mask]] += 1
    for mask in range(len(message)):
        message[mask] += switch * (room[1, copies[mask]] / room[2, copies[mask]] - message[mask])


@inline
def _weigh_haplotypes(plants: Plants, plant: int, sought: Sought, site: int, expected: Array, ratio: Array) -> None:
    """Each mask's likelihood, over that of chance alone."""
    ratio[0], copied = 1, _copied(plants, plant, sought, site)
    for slot in range(plants.ploidy[plant]):
        allele, own = plants.alleles[plant, site, slot], 1.0
        if allele != MISSING and sought.allele[site] != MISSING:
            own = copied / expected[slot] if allele == sought.allele[site] else (1 - copied) / (1 - expected[slot])
        for mask in range(1 << slot):
            ratio[mask | 1 << slot] = ratio[mask] * own


@inline
def _weigh_dosage(
    plants: Plants, plant: int, sought: Sought, site: int, expected: Array, copies: Array, counts: Array, ratio: Array
) -> None:
    """The same for an unphased call, which gives only the number of sought alleles."""
    ploidy, matches, chance = plants.ploidy[plant], _matches(plants, plant, sought, site), 0.0
    for slot in range(ploidy):
        chance += expected[slot] / ploidy
    for mask in range(len(ratio)):
        if sought.allele[site] == MISSING:
            ratio[mask] = 1
        elif mask & (mask + 1):  # the mask of the first slots, with as many copies, came before
            ratio[mask] = ratio[(1 << copies[mask]) - 1]
        else:
            counts[0] = 1
            for slot in range(ploidy):
                own = _copied(plants, plant, sought, site) if slot < copies[mask] else chance
                counts[slot + 1] = 0
                for count in range(slot + 1, 0, -1):
                    counts[count] += own * (counts[count - 1] - counts[count])
                counts[0] *= 1 - own
            ratio[mask] = counts[matches]
