class Error(Exception):
    """A table could not be opened or read. The message has the place, the cause and the remedy."""

    __module__ = "phfd"


class BadKey(Error, ValueError):
    """The key is too long, or is not what the table takes, such as an address."""

    __module__ = "phfd"


class NoColumn(Error):
    """The table has no such column. The message lists those that it has."""

    __module__ = "phfd"
