"""The posterior of the natural roll period, from the spectra of roll and of its reference channels, pitch and heave.

The reference channels show the sea without the roll resonance. The likelihood of three spectra in an unknown sea has
no closed form, but the spectra are easy to simulate. So a small network has learnt the posterior from the simulations
in `training/`. A record passes through these modules in turn.

    bandwidth    Decides how far a fast log can be decimated.
    cells        Averages each channel's power, and its cross power with roll, into cells of log frequency.
    features     Drops useless reference channels, and makes the network's inputs.
    network      Gives a score for each point of a finer grid, and the damping. Its layers are in `convolution`.
    inference    Turns the scores into a posterior, an answer, and the probability that the answer is right.
    physics      Checks the answer with a Whittle fit of a resonance.
    free_swings  Tests whether the record may be a rolling test, whose decays tell more than its spectrum.

Over a voyage, `chain` pools the posteriors of many windows, and `backing` checks that the windows support the result.
"""
