"""The library's error and warning."""

import warnings


class FastrollError(ValueError):
    """An argument or a file that cannot be used. The message says why, and what would do."""


class FastrollWarning(UserWarning):
    """Some results of a call are not to be trusted. Their `flags` say why."""


class Notice(FastrollWarning):
    """Of how a run is going, and not of a result. Commands show these, and put the rest into their own words."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)
