"""The package's one exception tree."""


class BmmvError(Exception):
    """The root of every error that the package raises."""


class OptionError(BmmvError, ValueError):
    """An argument is out of range, or two arguments contradict each other."""


class PictureError(BmmvError):
    """The input is not a picture that can be read."""


class StreamError(BmmvError):
    """The data is not a stream, is of an unknown version, or is damaged."""


class TruncatedError(StreamError):
    """The data ends before its header does. More bytes may mend that."""


class LimitError(BmmvError):
    """A picture or stream is larger than a stated limit."""


class FetchError(BmmvError):
    """A stream could not be read from its URL."""
