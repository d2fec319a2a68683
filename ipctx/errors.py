"""The errors that ipctx raises. No message holds a visitor's address."""


class IpctxError(Exception):
    """Something that the user can put right. The command line prints it as one line."""


class NotAnAddressError(IpctxError, ValueError):
    """The value is not an IPv4 or IPv6 address."""

    def __init__(self, message: str = "not an IPv4 or IPv6 address") -> None:
        super().__init__(message)


class IndexFileError(IpctxError):
    """An index is missing, damaged, or in a newer format than this release reads."""
