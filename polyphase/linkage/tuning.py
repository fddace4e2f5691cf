"""The linkage model's tuned numbers. They were set on simulated crosses, and checked on real potato and alfalfa."""

# Meiosis. A gamete's prior is multiplied by a weight for each homologue that it holds twice.
DOUBLE_REDUCTION = 0.04  # where pairing is not followed: 2.6% of a tetraploid's gametes, as in real potatoes
MULTIVALENT_DOUBLE_REDUCTION = 0.15  # in a multivalent: 9% of them, between none at a centromere and a sixth far off
MULTIVALENTS = 0.25  # prior share of meioses
MULTIVALENT_PRIOR = 10.0  # meioses' worth of belief in that share, which the gametes show only faintly
PARTNER_PRIOR = 1.0  # and in every partner being as likely, so that no pairing becomes impossible
PREFERENCE_LEVEL = 1e-3  # the p-value at which random pairing is given up. A genome has dozens of such tests
DISOMIC_RATIOS = 0.3, 0.8  # a dosage's chance of a disomic ratio: before pairing is known, and once it is preferential
MAX_PAIRS = 400  # of gametes in one chain. Beyond it each parent's gamete has a chain of its own

TILT = 0.02  # how much one of those chains prefers some gametes in a selfing, for each bin

# Rows and bins. Information is counted for each homologue, in markers that show every offspring's allele exactly.
SEARCH_INFORMATION = 36.0
FIT_INFORMATION = 300.0
MAX_ROWS = 4000  # for each parent
SHORTLIST = 4  # rows examined for each one that may be kept
READ_ROWS = 40_000  # rows at which whole reads are kept
READ_RUN = 200  # they are kept in runs of so many markers
SHARED_READS = 0.15  # sites whose depths correlate more than this across the offspring were seen by the same reads
DECISIVE_DEPTH = 10.0  # for each copy: from here on such sites each tell something of their own
SEARCH_BINS = 48
BINS = 250
BIN_PAIRS = 100_000  # at most so many bins times pairs of gametes in a batch, which bounds memory at high ploidy

# Noise. Its starting values are in counts/noise.py.
BIAS_STEP = 2.0  # between the biases tried, in posterior standard deviations
BIAS_MARGIN = 2.5  # nats: with each dosage, only the biases that suit it this well are tried
MISFITS = 0.03  # share of the markers, until the chromosome's own tell
CALIBRATION_ROWS = 250
DOSAGE_MARGIN = 6.0  # nats: a parent's dosage that segregation puts further behind is not tried...
DISTORTION = 0.04  # ...plus so many for each offspring that is well typed, since real segregation is distorted
SCOPE_GAIN = 0.5  # nats for each such offspring: the most that another scope is expected to gain
SCOPE_PRIOR = 30.0  # rows' worth of belief in the usual shares of the scopes
UNEXPLAINED_QUALITY = 5  # the highest GQ at a marker whose counts follow no inheritance

# Search
MORGANS = 1.0  # the map's length until it is estimated
WINDOW = 0.08  # share of the bins in which a start is made
WINDOW_SWEEPS = 4
MIN_STARTS, MAX_STARTS = 2, 8
AGREEMENT = 0.02  # nats for each offspring: two starts that score this closely have found the same solution
MAX_SWEEPS = 5
WARM_SWEEPS = 9  # in each start after the first two, which then disagreed
LIKENESS = (0.5, 0.9)  # of the best start to another: from where it is not trusted to where it wholly is
TRUSTED = 0.8  # mean trust above which whole reads or blocks settle what doubts are left, with no second fit
MANY_MISFITS = 0.1  # with a larger share of plants that do not fit, the search is made again without them

# The map
SEARCH_MAP_ROUNDS, MAP_ROUNDS = 4, 1  # most are made on the search's few bins, where they are cheap
MAP_SMOOTHING = 12.0  # crossovers within one standard deviation of the smoothing kernel
MAP_SHRINKAGE = 2.0  # crossovers' worth of belief that an interval recombines like its surroundings

# Known phase
PHASE_ERROR = 0.005  # that a given column is wrong
SWITCH_COST = 20.0  # nats that the offspring must gain to overrule a given phase set
CLOSE_CROSSOVERS = 4.0  # cM: of two so close in one gamete, it is unknown which chromatid took which homologue
BLOCK_ROWS = 100  # a longer block is oriented piece by piece, so a switch in it does no harm
BLOCK_ROUNDS = 3  # blocks sharpen the inheritance, which then orients them better
READ_SWEEPS = 5
READ_ROUNDS = 2  # of mending switches that whole reads show, where the search was in doubt

# What is reported. These are promises rather than tunings.
MAX_PHASE_ERROR = 0.12  # a parent's call in more doubt stays unphased
MAX_SWITCH_ERROR = 0.02  # a chromosome is cut where a switch is likelier than this
CROSSOVER_COST = 2.0  # nats that a change of homologue must gain in the segments
PROBLEM_EVIDENCE = 15.0  # nats by which an offspring must fit a problem better than its pedigree
