"""The library's exception and warning classes."""

import warnings


class FastrollError(ValueError):
    """Raised when an argument or a file cannot be used. The message gives the reason and the remedy."""


class FastrollWarning(UserWarning):
    """Issued when some results of a call may be unreliable. Their `flags` give the reasons."""


class Notice(FastrollWarning):
    """A warning about the progress of a run, rather than about a result.

    The commands print these unchanged. They suppress other `FastrollWarning`s, and report the flags themselves.
    """


def notify(message: str) -> None:
    """Issue a `Notice` with this message."""
    warnings.warn(message, Notice, stacklevel=2)
