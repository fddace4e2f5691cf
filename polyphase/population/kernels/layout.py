"""The arrays that the kernels share.

A *row* is one ALT allele of one marker. Each haplotype of a plant is a *chain*: a hidden Markov model that copies one
*template* after another. A chain's *message* at a row is what the plant's data say of its allele, given what the other
chains predict there. Chains change template only between *bins*, and the templates on offer only between *segments*.
"""

from typing import NamedTuple

from polyphase.model.ragged import Array

SURE_ALLELE = 127  # a template's chance of the allele is stored in so many parts


class Reads(NamedTuple):
    """Reads that link markers. A *sighting* is what one shows of one row; they are in order of plant, then of row."""

    offsets: Array  # int64 (plants, rows + 1), or no plants
    read: Array  # int32 (sightings): numbered within the plant
    if_present: Array  # float32 (sightings): its chance if the read's haplotype has the allele; 1 less this if not
    crowded: Array  # bool (sightings): of a read that has many


class Data(NamedTuple):
    ploidy: Array  # int64 (plants)
    first_haplotype: Array  # int64 (plants + 1): offsets in the pool, which goes on with the panel
    frequency: Array  # float32 (rows): of the allele
    typed: Array  # bool (plants, rows): whether there are data, which are not hidden
    likelihood: Array  # float32 (plants, rows, dosages): of all but the `reads`
    reads: Reads


class Chains(NamedTuple):
    """What is kept of each plant between visits."""

    message: Array  # float32 (plants, rows, copies): the likelihood of the allele, over that of it and its absence
    predicted: Array  # float32 (plants, rows, copies): the chance of the allele, without the row's own data
    origin: Array  # float32 (sightings, copies): its likelihood if its read came from each chain
    with_reads: Array  # float32 (plants or 0, rows, dosages): the likelihood of all data, the reads included


class Track(NamedTuple):
    bin_rows: Array  # int64 (bins + 1): offsets
    segment_bins: Array  # int64 (segments + 1): offsets
    opens: Array  # int64 (bins + 1): the segment that begins at each inner edge, or -1


class Rates(NamedTuple):
    """Each rate is that of its place times that of its plant."""

    jump: Array  # float32 (bins + 1): expected changes of template at the edge before each bin
    plant_jump: Array  # float32 (plants)
    mutation: Array  # float32 (rows): the odds that an allele is drawn from the population instead of copied
    plant_mutation: Array  # float32 (plants)


class Tallies(NamedTuple):
    """What a round shows of the rates. A score is a sum of derivatives by the rate's log, and then of their squares."""

    jumps: Array  # float64 (bins + 1)
    plant_jumps: Array  # float64 (plants)
    mutation: Array  # float64 (rows, 2): a score
    plant_mutation: Array  # float64 (plants, 2): a score
    fit: Array  # float64 (plants): the log chance of each row's data given the others', summed


class Templates(NamedTuple):
    """A plant's templates are all the founders, and then those of the pool that fill its slots."""

    founders: Array  # float32 (rows, vectors, BATCH): their odds of the allele
    pool: Array  # int8 (haplotypes, rows): chances of the allele
    eligible: Array  # int64: the haplotypes of the pool that may be copied
    kin: Array  # int64 (plants, any number): those that are always offered, then -1
    words: Array  # int64 (haplotypes, segments): each one's alleles at some rows, as bits
    mates: Array  # int32 (the plants' haplotypes or 0, any number): those that the LSH index found for each, or -1


class Visit(NamedTuple):
    """What is done to each plant of a sweep."""

    leftwards: bool
    listen: bool  # make its messages anew, and mend switches. Otherwise they are only passed through the templates
    teach: bool  # add its evidence to the founders
    seed: int


class Room(NamedTuple):
    """For one plant at a time. A chain's state is one run of vectors, with a lane for each template."""

    behind: Array  # float32 (copies * vectors, BATCH): the chances of the templates, given the rows passed
    ahead: Array  # float32 (bins * copies * vectors, BATCH): the likelihood of the rows beyond each bin
    belief: Array  # like `behind`: the product of the two
    alleles: Array  # float32 (vectors, BATCH): each template's chance of the row's allele
    slots: Array  # int64 (segments, slots): haplotypes of the pool
    copied: Array  # int8 (rows, slots / BATCH, BATCH): their alleles
    changed: Array  # float32 (segments * vectors, BATCH): 1 for a slot whose haplotype is new in that segment
    future: Array  # int64 (copies): the chain of the last visit whose `ahead` each chain now goes on with
    fits: Array  # float32 (copies, copies): each chain's past times each one's future
    lanes: Array  # float32 (4 + dosages, LANES): a value for each chain
    columns: Array  # float64 (4, 2 ** copies)
    read_behind: Array  # float32 (reads, copies): the chances of its origin, given the sightings passed
    read_ahead: Array  # float32 (sightings, copies): the likelihood of its read's sightings beyond it
    read_state: Array  # int64 (reads, 2): sightings still to come, and the last one passed or -1
    open_reads: Array  # int64 (reads + 1): how many are under way, and then their numbers
    doubts: Array  # uint8 (plants, bins, pairs of copies): phred chance that a pair's futures are exchanged after a bin
