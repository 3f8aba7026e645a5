"""Keeps a user's text on one line of a terminal or an SQL comment."""


def escaped(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
