"""A motion that repeats, as in regular waves or forced roll.

steady    follows the amplitude and phase from cycle to cycle, and finds the part between the ramps
fit       fits the harmonics there, and judges them
"""
