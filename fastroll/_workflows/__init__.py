"""From files to findings: which channels a job needs, in what units, and the analyses that it runs on them.

The commands parse their options, call one of these, and print what it returns. The archive does the like for each
window, in `_archive.analyses`. Each file is one job, and is named for its command:

    roll  spectra  response  decay  heave  waves  inspect  watch  warmup

A job reads through `_io`, and takes its channels' units and senses from `_io.channels`. None of them prints or draws.
`alarm` is a part of `watch`, and `full_scale` brings any job's results from a model's scale to the ship's.
`natural_period` is here too, as it is the one public function that finds its own channels in a recording.
"""
