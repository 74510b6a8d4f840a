"""The flag bits that kernels set on a result. The values are stored in users' files, so never renumber them."""

GAPS = 1 << 0
NO_RESONANCE = 1 << 1
BAND_EDGE = 1 << 2
RIVAL_PEAK = 1 << 3
FEW_SEGMENTS = 1 << 4
STUCK = 1 << 5
CLIPPED = 1 << 6
FEW_CYCLES = 1 << 7
NOT_A_DECAY = 1 << 8
NEGATIVE_DAMPING = 1 << 9
POOR_FIT = 1 << 10
WRONG_UNIT = 1 << 11
NOT_CONVERGED = 1 << 12
TOO_SLOW = 1 << 13
SPIKES = 1 << 14
JUMPS = 1 << 15
UNCERTAIN = 1 << 16
SEA_PEAK = 1 << 17
INTERRUPTED = 1 << 18
NOISY = 1 << 19
UNFAMILIAR = 1 << 20
CARRIED = 1 << 21
DISPUTED = 1 << 22
MENDED = 1 << 23
UNDERSAMPLED = 1 << 24
UNRESOLVED = 1 << 25
UNCOVERED = 1 << 26
UNLIKE_RUNS = 1 << 27
UNSTEADY = 1 << 28
FORCED = 1 << 29
UNSIGNED = 1 << 30
CALM = 1 << 31
IMPLAUSIBLE = 1 << 32
LARGE_ANGLE = 1 << 33

# Internal: a kernel tells its caller that the record needs a full check for glitches. The caller clears this bit.
SUSPECT = 1 << 62
