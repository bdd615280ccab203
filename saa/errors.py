"""The errors that name a cause which the user, or a sender, can put right."""


class UserError(Exception):
    """A mistake in a command, a setting or a file. The command line shows it as one line."""


class MessageError(ValueError):
    """A message that is refused. The text gives the cause."""
