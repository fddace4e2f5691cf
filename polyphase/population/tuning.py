"""The population model's tuned numbers. They were set on simulated programmes, and checked on potatoes and people."""

# Bins and segments of a window
BINS = 600
MOST_IN_A_BIN = 24  # markers; within a bin, a prediction has heard only of those before it
SEGMENT_ROWS = 64  # at least
SEGMENTS = 24  # at most

# Templates
FOUNDERS = 64  # about three times as many as a programme uses at one place, since spare ones speed the search
FOLDS = 16  # each plant meets founders that were learnt without its fold
SLOTS = 384  # haplotypes that a plant may copy at one place
FEWER_SLOTS = 192  # the same in the rounds with only a panel, and where markers are so dense that bins are full
SLOTS_BESIDE_FOUNDERS = 64  # and with a panel that is smaller than the study
KEY_LENGTHS = 20, 20, 10, 10, 6, 4, 3, 2, 1.5, 1  # of the LSH tables, in multiples of the bits that tell the pool apart
THIN = 0.5  # of the best-typed plant's rows. Plants with fewer are no templates, if they all lack the same rows

# Rounds
FINDING_ROUNDS = 20, 64  # in which founders are sought: at most, in a large contig and in a small one
FINDING_MUTATION = 0.03  # soft templates let a first few be found
WELL_EXPLAINED = 0.6  # share of the variance from which they count as found
STILL_GAINING = 0.01  # of the variance in two rounds
ROUNDS = 4, 4  # then: of settling, and of the plants copying each other
PANEL_ROUNDS = 3, 2  # the same, where a panel takes the place of founders
FOLLOWING_ROUNDS = 3  # the last of the settling, in which the plants that are no templates join
NOISE_ROUNDS = 0.4, 0.7  # shares of the settling after which bias and dispersion are estimated
AVERAGED_ROUNDS = 2  # the last ones, which go in opposite directions
RESTARTS = 3, 4  # at most: with founders, and in the shorter searches without
SEARCHED_CALLS = 7_000_000  # of a contig, over all its restarts. More data leave a search fewer ways to go wrong

# Rates, for one haplotype over a window
FIRST_JUMPS = 6.0
FEWEST_JUMPS = 0.2
JUMP_PRIOR = 3.0  # jumps' worth of belief that a place or a plant is like the others
FIRST_MUTATION = 0.001
MUTATION_RANGE = 5e-4, 0.3
MUTATION_SPREAD = 1.5  # of its log, among rows and among plants

# Data
SHALLOW = 1.5  # reads for each copy at a site, under which `phase` with a panel does better by this model
WHOLE_READS = 4  # for each copy at a marker. Further reads are only counted, so bias and dispersion apply to them
CROWDED = 4  # sightings, from which a read would say the same of the dosages too many times over
CROWDED_WORTH = 2.0  # of such a read, in sightings: each tells only some haplotypes apart, and the read tells all
GIVEN_PHASE_ERROR = 0.02  # of an allele in a given phase set
HIDDEN_CALLS = 4000  # of a window
HIDDEN_SHARE = 0.01, 0.02  # at least and at most
STRAYS = 3e-4  # share of a usual plant's dosages that follow no prediction
STRAY_PRIOR = 300.0  # calls' worth of belief in that

# The regression on nearby dosages, where no founders are found
REGRESSION_ROWS = 100, 400  # together, at least and at most. The cost of a row grows with their square
REGRESSION_WORK = 400_000  # those rows times a window's
TAPER_ROWS = 30.0  # correlations are shrunk by distance...
TAPER_FLOOR = 0.3  # ...to this share, which is what kinship explains
RIDGE = 0.2
