"""The posterior of the natural period. `fastroll_kernels.posterior` explains the method and holds its kernels.

`natural_period`, and `method="posterior"` elsewhere, lead through `_roll.estimator` to these modules.

    method        Runs the network in weights.npz on a block of records, and flags them.
    features      Decimates, tapers and transforms each channel, to make the network's inputs.
    rolling_test  Finds free decays, which then replace the network's answer.
    distribution  Defines `Posterior`, the density that the caller gets.
    grid          Defines the points on which that density lies.
"""
