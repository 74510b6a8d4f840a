"""The posterior of the natural roll period, from the spectra of roll and of its *witnesses*, pitch and heave.

The witnesses show the sea without the roll resonance. Nobody can write down the likelihood of three spectra in an
unknown sea, but they are easy to simulate; so a small network has learnt the posterior from simulations, in
`training/`. A record passes through

    cells         each channel's power, and its cross power with roll, in cells of equal width in log frequency
    features      what the network is shown of those, once useless witnesses have been dropped
    network       a score for each point of a finer grid, and how unlike the training the record is
    chances       the scores as a posterior, its best place, and how sure that is
    physics       a Whittle fit of a resonance at that place, for the damping, and as a check
    free_swings   whether the record may be a rolling test, whose decays then tell more than its spectrum

Over a voyage, `chain` pools the posteriors of many windows, and `backing` checks what they say by themselves.
"""
