"""The natural roll frequency of a ship at sea. A record first has its

    first_look           a coarse, wide spectrum that shows roughly where the resonance lies

Reid's method then sums the segments' power, by either route of `spectra`, and goes through

    peak_estimate        the whole estimate of each record, which calls the next three
    peak_search          the highest bin, found without computing every bin
    peak_flags           whether that is a resonance, and the only one
    peak_error           its standard error

The likelihood goes instead through

    whittle              the model of a resonance in a sea, and one fit of it
    hypotheses           the seas, and the places for the resonance, that are tried
    likelihood_estimate  weighs those fits into one estimate

Its answer, and the posterior's, is then checked against the record itself by `guards`.
"""
