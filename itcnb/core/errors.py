"""The errors itcnb raises on purpose. Each message is one line: the cause, then the cure."""


class ItcnbError(Exception):
    """Base of every error that itcnb raises on purpose."""


class InputError(ItcnbError, ValueError):
    """A file or array cannot be used as it is."""


class ParameterError(ItcnbError, ValueError):
    """A method name or setting is unknown or out of bounds."""


class LimitError(ItcnbError, ValueError):
    """The job is larger than itcnb takes on in one piece."""


class OutputError(ItcnbError, OSError):
    """Results cannot be written where they were asked for."""
