"""The arrays that the kernels share.

A *row* is one ALT allele of one marker, set against all its other alleles. A parent's *column* at a row has bit h set
if homologue h carries the allele. Parents are numbered among themselves here, and one more, the last, stands for
nobody: it has a single gamete, which is empty.

A *batch* is up to `BATCH` full sibs. A *chain* is a batch's hidden Markov model along the bins. Its states are pairs of
gametes, the second varying faster. Where the pairs would be too many, a batch has two chains, each pairing one parent's
gametes with nobody's, and each hears of a marker through the other's marginal.
"""

from typing import NamedTuple

from polyphase.model.ragged import Array


class Meiosis(NamedTuple):
    """Each parent's Markov process of gametes along the map. It is reversible, so one step serves both directions."""

    chromatids: Array  # int64 (parents + 1): in a gamete
    gametes: Array  # int64 (parents + 1): how many there are
    dosage: Array  # uint8 (parents + 1, columns, gametes): copies of the allele in the gamete
    states: Array  # int64 (parents + 1): as many as gametes, unless a state also tells how the homologues paired
    gamete: Array  # int64 (parents + 1, states)
    prior: Array  # float32 (parents + 1, states)
    offsets: Array  # int64 (parents + 1, states + 1): each state's entries in the next two
    target: Array  # int64 (parents + 1, entries)
    rate: Array  # float32 (parents + 1, entries): per Morgan. A state's entry for itself is minus the sum of the others


class Ratios(NamedTuple):
    """The ways in which each parent can segregate at a marker whose place is unknown.

    There is one for each dosage, in order. Preferential pairing adds others: AA|aa and Aa|Aa segregate differently.
    """

    size: Array  # int64 (parents): how many each has
    dosage: Array  # int64 (parents, ratios): the parent's
    prior: Array  # float64 (parents, ratios): given that dosage
    gametes: Array  # float32 (parents, ratios, gamete's dosages): chances


class Mating(NamedTuple):
    """The mating design: who is in which family, batch and chain."""

    ploidy: Array  # int64 (parents)
    parent_sample: Array  # int64 (parents)
    family_parents: Array  # int64 (families, 2)
    family_batches: Array  # int64 (families + 1): offsets
    batch_samples: Array  # int64 (batches, BATCH): -1 in a spare lane
    batch_chains: Array  # int64 (batches + 1): offsets
    chain_parents: Array  # int64 (chains, 2)
    chain_pairs: Array  # int64 (chains + 1): offsets of its pairs of gametes among all `pairs`


class Chains(NamedTuple):
    """The rows that fix the inheritance, and what they tell each chain."""

    bin_rows: Array  # int64 (bins + 1): offsets
    distance: Array  # float64 (bins): Morgans from the bin before
    likelihood: Array  # float32 (rows, batches, dosages, BATCH)
    column_prior: Array  # float32 (rows, parents, columns): log, with the parent's own data; -inf if not worth trying
    unlinked: Array  # float64 (rows): log of the prior odds and the likelihood of the row's not belonging here
    columns: Array  # int64 (rows, parents + 1)
    active: Array  # bool (rows): not set aside
    message: Array  # float32 (rows, chains, dosages, BATCH): likelihood of the dosage that the chain's state implies
    predicted: Array  # float32 (rows, batches, BATCH): chance of the offspring's data, given the other rows
    from_reads: Array  # float32 (bins or 0, pairs, BATCH): likelihood of whole reads
    emission: Array  # float32 (bins, pairs, BATCH): the product of a bin's messages and reads, rescaled
    emission_scale: Array  # float64 (bins, chains, BATCH): log of what it was divided by


class Choices(NamedTuple):
    """Room for weighing one row's candidates, which are the parents' columns or their `Ratios`."""

    size: Array  # int64 (parents): how many candidates each has
    candidate: Array  # int64 (parents, candidates)
    prior: Array  # float64 (parents, candidates): log
    table: Array  # float64 (families, candidates, candidates): log likelihood of the family's offspring
    product: Array  # float32 (pairs of candidates, BATCH): factors whose log is not yet in the table
    inbox: Array  # float64 (families, 2, candidates): log message from a family to each parent
    posterior: Array  # float64 (parents, candidates): log
    chosen: Array  # int64 (parents): an index among the candidates
    terms: Array  # float64 (candidates)
    vectors: Array  # float32 (3, enough, BATCH)
