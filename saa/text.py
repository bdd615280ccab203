"""Makes text that came from outside safe to show in a terminal."""


def printable(text: str) -> str:
    """Spell out control characters, so that an id cannot move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in text
    )
