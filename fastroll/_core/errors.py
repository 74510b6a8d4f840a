"""The library's error and warning."""


class FastrollError(ValueError):
    """An argument or a file that cannot be used. The message says why, and what would do."""


class FastrollWarning(UserWarning):
    """Some results of a call are not to be trusted. Their `flags` say why."""
