"""What inett raises and warns."""


class InputError(ValueError):
    """A fault in what the user gave. Its message is one line that names the cause; commands show no traceback."""


class ConvergenceWarning(UserWarning):
    """An iteration ended before it met its stopping rule."""
