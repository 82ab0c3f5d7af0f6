"""The errors and warnings that multiarm raises."""


class MultiarmError(Exception):
    """The base of every error that multiarm raises on purpose."""


class InvalidInput(MultiarmError, ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""


class LimitExceeded(InvalidInput):
    """A problem is past the stated limits on arms, sample size or memory."""


class NoFeasibleDesign(MultiarmError):
    """No design meets the requirements. The message says which failed and what to relax."""


class MissingExtra(MultiarmError, ImportError):
    """An optional dependency is not installed. The message says how to install it."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded, or claims a name that is taken."""
