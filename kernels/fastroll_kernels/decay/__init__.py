"""Roll damping from a free decay. `methods` passes each record through the other modules, in this order:

release       finds where the ship was released, and the approximate period
span          finds the part that is a free decay, and sets most of the flags
demodulation  resamples that part, and computes its envelope and phase
regressions   estimates b1 and b2 from the envelope, or from peaks and troughs
equation_fit  fits the equation of motion by least squares, starting from the envelope's result
"""
