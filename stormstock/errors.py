"""The faults that users see as a message, never as a traceback."""


class StormstockError(Exception):
    """Something went wrong that the message explains in full."""


class InputError(StormstockError, ValueError):
    """The user's files or arguments are wrong. The command exits with status 2."""


class DataError(StormstockError, ValueError):
    """Public data could not be fetched, or is not what it should be."""
