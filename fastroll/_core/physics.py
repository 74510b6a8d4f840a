"""Physical constants, and the limits of real seas."""

GRAVITY = 9.80665  # m/s²
MAX_HEAVE = 6.0  # m rms: a significant height of 24 m, beyond any sea on record
LONGEST_WAVE = 33.0  # seconds; no swell is longer
