"""The posterior of the natural period. `fastroll_kernels.posterior` explains the method, and holds its sums.

`natural_period`, in `_workflows`, and `method="posterior"` at any other door lead through `_roll.estimator` to

    method        which takes a block of records through the next three, and flags them
    features      tapers and transforms each channel, for what the network is shown
    weights       loads the network from weights.npz, which `make train` writes
    rolling_test  finds free decays, and lets them speak in place of the spectrum
    distribution  `Posterior`, the density that the caller gets
    grid          the points that it lies on
"""
