"""Failures that the user can mend. Each is shown as a message, without a traceback."""


class UserError(Exception):
    exit_code = 1


class InputError(UserError):
    """Bad input or config. The message says where, what, and what to do."""

    exit_code = 2


class CheckFailure(UserError):
    """A blocking data check failed, and nothing was changed."""

    exit_code = 3
