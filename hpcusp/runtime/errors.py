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


STOPPED_STATUS = 75


def exit_status(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return STOPPED_STATUS
    return error.exit_status if isinstance(error, HpcuspError) else 1


def describe(error: BaseException) -> str:
    if isinstance(error, HpcuspError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted. The last checkpoint is intact."
    if isinstance(error, MemoryError):
        return (
            "out of memory: use fewer ranks per node, more nodes or a smaller job, or raise `ulimit -v` and "
            "`ulimit -d` if they are set. `hpcusp check` gives the size."
        )
    return (
        f"a fault in hpcusp itself, {type(error).__name__}: {error}. "
        "Please report it with the job file. HPCUSP_TRACEBACK=1 shows where it is."
    )
