"""Roll damping from a free decay. `methods` takes each record through the others, in this order:

release       where the ship was let go, and roughly how long a cycle is
span          which part is a free decay; most of a decay's flags are set here
demodulation  resamples that part, and gives its envelope and phase
regressions   b1 and b2 from the envelope, or from peaks and troughs
equation_fit  least squares on the equation of motion, from the envelope's result
"""
