"""The simulator and the training behind `fastroll.natural_period`. Users need none of it.

`make train` runs `__main__`, which writes fastroll/_roll/posterior/weights.npz. A record is made by

    hulls      a random ship, and her responses
    waves      a random sea
    motions    her true roll, pitch and heave in it
    sensors    what a sensor and a logger make of those
    simulator  which draws all four, with the helpers in `draws`

`examples` turns records into the network's inputs, by fastroll's own features. `network` and `fit` need PyTorch, and
nothing else here does. `judge` tries the installed estimator on fresh records, and shows what its thresholds give.
`judge_voyages` does the like for the pooling, on the days at sea that `voyages` makes.

Nothing here is measured data. Every range is from the physics of ships and seas, and is meant to be too wide.
"""
