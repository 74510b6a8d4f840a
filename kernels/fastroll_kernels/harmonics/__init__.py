"""Analysis of a periodic motion, as in regular waves or forced roll.

steady    tracks the amplitude and phase from cycle to cycle, and finds the steady part between the ramps
fit       fits the harmonics to that part, and computes their errors and flags
"""
