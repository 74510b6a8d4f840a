"""The simulator and the training behind `fastroll.natural_period`. Users need none of it.

`make train` runs `__main__`, which writes fastroll/_roll/posterior/weights.npz. These modules make a record:

    hulls         A random ship and its responses.
    waves         A random sea.
    motions       The true roll, pitch and heave, with tanks, fins and nonlinear effects.
    interference  Oscillations that are not the ship's resonance.
    sensors       The distortions of a sensor and a logger.
    simulator     One whole record, drawn with the helpers in `draws`.

`examples` turns records into the network's inputs, with fastroll's own features. Only `network`, `fit` and
`compare_sizes` need PyTorch. `judge` tries the installed estimator on fresh records. `judge_voyages` and
`judge_hard_cases` try the pooling and the guards, on the records of `voyages` and `hard_cases`.

Nothing here is measured data. Every range comes from the physics of ships and seas, and is meant to be too wide.
"""
