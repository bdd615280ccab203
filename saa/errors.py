"""The errors that name a cause which the user, or a sender, can put right."""

from typing import Literal

USER_ERROR_STATUS = 2

# Why a message was refused. See docs/faults.md.
Cause = Literal[
    "too_large",
    "extra_frames",
    "not_msgpack",
    "too_deep",
    "not_a_map",
    "unknown_type",
    "wrong_version",
    "missing_field",
    "wrong_type",
    "not_finite",
    "out_of_range",
    "wrong_frame",
    "out_of_step",
    "late",
    "outlier",
    "no_room",
]


class UserError(Exception):
    """A mistake in a command, a setting or a file. The command line shows it as one line."""


class MessageError(ValueError):
    """A message that is refused. The text says why, and `cause` is the kind of reason."""

    def __init__(self, reason: object, cause: Cause = "out_of_range") -> None:
        super().__init__(reason)
        self.cause = cause
