"""When the input socket was last known to be empty. Whatever is read from it came later."""

import math

# A loop that is away this long has been frozen.
_FREEZE_S = 0.5
# After that, old input may still be in the system's buffers while the socket looks empty.
_THAW_S = 0.25


class DryMark:
    """Tell it of every look at the socket."""

    def __init__(self, now_s: float) -> None:
        self.at_s = now_s
        self._looked_s = math.inf
        self._thawed_s = -math.inf

    def note_look(self, began_s: float, *, was_empty: bool) -> None:
        if began_s - self._looked_s > _FREEZE_S:
            self._thawed_s = began_s + _THAW_S
        self._looked_s = began_s
        if was_empty and began_s >= self._thawed_s:
            self.at_s = began_s
