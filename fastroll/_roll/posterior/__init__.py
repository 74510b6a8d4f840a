"""The posterior of the natural period. `fastroll_kernels.posterior` explains the method, and holds its sums.

`natural_period`, and `method="posterior"` elsewhere, lead through `_roll.estimator` to

    method        which runs the network in weights.npz on a block of records, and flags them
    features      tapers and transforms each channel, for what the network is shown
    rolling_test  finds free decays, and lets them speak in place of the spectrum
    distribution  `Posterior`, the density that the caller gets
    grid          the points that it lies on
"""
