"""A ship's period through a voyage, from the posteriors of many windows.

Her period persists while sea, course and speed change, so windows that are each unsure can be sure together.
`fastroll_kernels.posterior.chain` explains the model, and holds its sums. Windows pass through

    evidence  what each window says, in a form small enough to store, and how much that counts
    model     how the period behaves, and when a pooled answer is ok; `python -m training.judge_voyages` tries them
    backing   whether the windows back a pooled period by themselves, or only repeat one mistake
    voyage    pools them, forward and backward for a whole record or forward alone as they arrive, and finds the steps

`_roll.tracking`, `_archive.pooling` and `_workflows.watch` are the doors.
"""
