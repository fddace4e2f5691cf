"""The offspring's dosages at one row, from the inheritance, the parents' columns and their own data."""

from polyphase.compiled.batches import add_to, fill
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, kernel
from polyphase.compiled.lanes import BATCH, load, splat_batch, store
from polyphase.counts.kernels.dosages import find_patterns
from polyphase.linkage.kernels.layout import Mating, Meiosis
from polyphase.linkage.kernels.room import Posteriors, Room, Weighing, Weights, set_likelihoods, setting_of, take_cavity
from polyphase.model.ragged import Array


@inline
def _fill_transfer(meiosis: Meiosis, mating: Mating, columns: Array, transfer: Array) -> None:
    for parent in range(len(mating.ploidy)):
        for gamete in range(meiosis.gametes[parent]):
            for dosage in range(transfer.shape[2]):
                transfer[parent, gamete, dosage] = 0
        for column in range(1 << mating.ploidy[parent]):
            for gamete in range(meiosis.gametes[parent] if columns[parent, column] > 1e-7 else 0):
                transfer[parent, gamete, meiosis.dosage[parent, column, gamete]] += columns[parent, column]


@inline
def _mix(posterior: Array, gametes: int, transfer: Array, size: int, out: Array) -> None:
    for dosage in range(size):
        total = splat_batch(0)
        for gamete in range(gametes):
            total += load(posterior, gamete) * transfer[gamete, dosage]
        store(out, dosage, total)


@inline
def predict_linked(meiosis: Meiosis, mating: Mating, columns: Array, room: Room, spare: Array, out: Array) -> None:
    """Each offspring's chance of each dosage before its own data, from the cavity and the chances of the columns."""
    _fill_transfer(meiosis, mating, columns, room.transfer)
    fill(out, out.shape[0] * out.shape[1], 0)
    for family in range(len(mating.family_parents)):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        height, width, gametes = meiosis.chromatids[a] + 1, meiosis.chromatids[b] + 1, meiosis.gametes[b]
        for batch in range(mating.family_batches[family], mating.family_batches[family + 1]):
            chain, dosages = mating.batch_chains[batch], out[batch]
            pairs, together = room.cavity[mating.chain_pairs[chain] :], mating.batch_chains[batch + 1] == chain + 1
            if not together:
                _mix(pairs, meiosis.gametes[a], room.transfer[a], height, spare[1])
                _mix(pairs[meiosis.gametes[a] :], gametes, room.transfer[b], width, spare[0])
            for g in range(meiosis.gametes[a] if together else 1):
                if together:
                    _mix(pairs[g * gametes :], gametes, room.transfer[b], width, spare[0])
                for first in range(height):
                    chance = splat_batch(room.transfer[a, g, first]) if together else load(spare[1], first)
                    for second in range(width):
                        add_to(dosages, first + second, chance * load(spare[0], second))


@inline
def _predict_unlinked(meiosis: Meiosis, mating: Mating, gametes: Array, out: Array) -> None:
    """The same from the chances of the gametes' dosages alone."""
    fill(out, out.shape[0] * out.shape[1], 0)
    for family in range(len(mating.family_parents)):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        for first in range(meiosis.chromatids[a] + 1):
            for second in range(meiosis.chromatids[b] + 1):
                for batch in range(mating.family_batches[family], mating.family_batches[family + 1]):
                    add_to(out[batch], first + second, splat_batch(gametes[a, first] * gametes[b, second]))


@kernel
def impute(
    weighing: Weighing, posteriors: Posteriors, weights: Weights, linked: Array, spent: Array, out: Array, own: Array
) -> None:
    """Each offspring's chance of each dosage, in `out` (rows, samples, dosages), and all likelihoods in `own`.

    `linked` is each row's chance of being so. The data that are `spent` (rows, samples) are in the posteriors already.
    """
    meiosis, mating, _, choices, observed, noise, room = borrow(weighing)
    ploidy, likelihood, pattern = observed.ploidy, room.patterns.likelihood, room.patterns.of_sample
    for row in range(len(linked)):
        find_patterns(observed, row, room.patterns)
        set_likelihoods(mating, observed, noise, room, row, setting_of(weights, row))
        take_cavity(meiosis, mating, posteriors, row, room, choices.vectors[0])
        predict_linked(meiosis, mating, weights.columns[row], room, choices.vectors, room.predicted[0])
        _predict_unlinked(meiosis, mating, weights.gametes[row], room.predicted[1])
        for sample in range(len(ploidy)):
            for dosage in range(ploidy[sample] + 1):
                own[row, sample, dosage] = likelihood[pattern[sample], dosage]
        for batch in range(len(mating.batch_samples)):
            for index in range(BATCH):
                sample = mating.batch_samples[batch, index]
                if sample < 0:
                    continue
                size = ploidy[sample] + 1
                for kind in range(2):
                    share, total = 1 - linked[row] if kind else linked[row], 1e-30
                    for dosage in range(size):
                        data = 1.0 if spent[row, sample] and not kind else own[row, sample, dosage]
                        room.evidence[dosage] = room.predicted[kind, batch, dosage, index] * data
                        total += room.evidence[dosage]
                    share /= total
                    for dosage in range(size):
                        out[row, sample, dosage] += share * room.evidence[dosage]
