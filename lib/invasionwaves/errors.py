"""What the library raises and warns."""


class ModelError(ValueError):
    """Bad input. The message names the cause and what to change."""


class ConvergenceError(RuntimeError):
    """A solver failed, or a simulation blew up. The message says where."""


class ModelWarning(UserWarning):
    """A result was computed, but one of its assumptions is in doubt."""
