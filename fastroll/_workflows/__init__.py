"""From files to findings. Each file is one job, and is named for its command:

    roll  response  decay  heave  waves  inspect  watch  warmup

A command parses its options, calls one of these, and prints what it returns. A job reads the channels that
`_io.channels.selection` chooses, and runs the analyses on them. None of them prints or draws. The archive does the
same for each window, in `_archive.analyses`.

`alarm` is a part of `watch`, and `full_scale` brings any job's results from a model's scale to the ship's.
"""
