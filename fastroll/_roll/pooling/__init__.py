"""Estimation of a ship's period through a voyage, from the posteriors of many windows.

The natural period persists while the sea, the course and the speed change. Windows that are each uncertain can
therefore be certain together. `fastroll_kernels.posterior.chain` explains the model and does the arithmetic.

    evidence  holds each window's posterior in a form that is small enough to store, and computes its weight
    model     holds the model's parameters and the thresholds for `ok`; `python -m training.judge_voyages` tests them
    backing   checks whether the windows support a pooled period independently, or only repeat one error
    voyage    pools the windows and finds the steps: forward and backward for a whole record, or forward for live data

The callers are `_roll.tracking`, `_archive.pooling` and `_workflows.watch`.
"""
