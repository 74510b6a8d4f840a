"""The workflows that turn files into results. Each file is named after the command that it serves:

    roll  response  decay  stats  heave  waves  inspect  watch  warmup

A command parses its options, calls a workflow, and prints the result. A workflow reads the channels that
`_io.channels.selection` chooses, and runs the analyses on them. It never prints or plots. `_archive.analyses` does the
same work for each window of an archive.

`alarm` holds the alarm logic of `watch`. `full_scale` converts the results of any workflow from model to full scale.
"""
