"""The errors that lpmdp raises on purpose. Anything else is a fault in lpmdp."""


class LpmdpError(Exception):
    """Base class. The message is written for the user and names the remedy."""


class InputError(LpmdpError):
    """A file, key or argument is wrong or ambiguous. The command line exits with 2."""


class NoAnswerError(LpmdpError):
    """The input is valid, but no trustworthy answer was found. The command line exits with 1."""


class UnsettledError(NoAnswerError):
    """A method did not converge, or could not prove its answer. Another method may still do."""
