"""The failures that reach the user as one message and an exit status, never as a traceback."""


class HpcuspError(Exception):
    """Base of all of them. Raise one on every rank where that is possible."""

    exit_status = 1


class InputError(HpcuspError, ValueError):
    """Bad input. The message names the file, line or key, and the remedy."""

    exit_status = 2


class CalculationError(HpcuspError, RuntimeError):
    """A calculation that cannot give a trustworthy number."""


class StorageError(HpcuspError):
    """A result could not be written."""
