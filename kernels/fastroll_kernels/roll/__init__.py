"""Kernels that estimate the natural roll frequency of a ship at sea.

The first step for a record is:

    first_look           locates the resonance roughly, in a coarse, wide spectrum

Reid's method then sums the power of the segments, by either route in `spectra`, and uses:

    peak_estimate        makes the complete estimate for each record, by calling the next three modules
    peak_search          finds the highest bin without computing every bin
    peak_flags           checks that the peak is a resonance, and that it is the only one
    peak_error           estimates the standard error of the peak's frequency
    embedded_peak        wraps the estimate as a function that users can call from their own compiled code

The likelihood method uses these modules instead:

    whittle              models a resonance excited by a sea, and fits that model once
    hypotheses           fits the model for several types of sea and several starting frequencies
    likelihood_estimate  combines those fits into one estimate, weighted by their evidence

Finally, `guards` checks the likelihood estimate, or the posterior estimate, against the record itself, with the
amplitudes from `envelope`.
"""
