"""The one exception that stands for bad input."""


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""
