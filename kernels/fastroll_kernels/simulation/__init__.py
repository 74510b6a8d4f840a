"""Simulated records, and the chances that theory gives for them.

random_normals  normal numbers, a stream of its own for each trial
subdivision     raises the rate of a record that was made at a lower one
oscillator      a rolling ship stepped through time, driven by those numbers or by a sea
peak_probabilities  the probability that each bin of a spectrum is the highest, with no simulation
"""
