"""LIKE patterns and regular expressions, in a form that means the same on every engine."""

import re

ESCAPE = "!"
"""Of every LIKE pattern in a tree."""

_CLASSES = {"d": "0-9", "w": "0-9A-Za-z_", "s": " \t\n\r\f"}
_CONTROLS = {"n": "\n", "t": "\t", "r": "\r"}
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\(\?.?|\{\d+(?:,\d*)?\}|.", re.DOTALL)


def standard_like(pattern: str, escape: str | None) -> str:
    """Raises ValueError if the escape character ends it."""
    written, characters = [], iter(pattern)
    for character in characters:
        literal = character == escape
        if literal and not (character := next(characters, "")):
            raise ValueError("the pattern ends in its escape character")
        quoted = character == ESCAPE or (literal and character in "%_")
        written.append(ESCAPE * quoted + character)
    return "".join(written)


def respell_like(pattern: str, many: str, one: str, quote: dict[str, str]) -> str:
    """In another syntax of wildcards. `quote` maps its special characters to their literal form."""
    tokens = re.findall(f"{ESCAPE}?.", pattern, re.DOTALL)
    return "".join({"%": many, "_": one}.get(t) or quote.get(t[-1], t[-1]) for t in tokens)


def respell_regex(pattern: str, end: str) -> str:
    """With `end` for the end of the text. Raises ValueError for what engines read differently."""
    folded = "(?i)" if pattern.startswith("(?i)") else ""
    written = []
    for token in _TOKEN.findall(pattern.removeprefix(folded)):
        if token.startswith("(?") and token != "(?:":
            raise ValueError(f"{token!r} is not supported; only (?: and a leading (?i) are")
        if token[0] == "[" and len(token) > 1:
            written.append(_bracket(token))
        elif token[0] == "\\" and token[1:].lower() in _CLASSES:
            written.append(f"[{'^' * token[1].isupper()}{_CLASSES[token[1].lower()]}]")
        else:
            special = {"$": end, ".": "[^\n]", "{": "\\{"}
            written.append(_escaped(token) if token[0] == "\\" else special.get(token, token))
    return folded + "".join(written)


def _bracket(token: str) -> str:
    if "[:" in token[1:]:
        raise ValueError("classes such as [:alpha:] are not supported; list the characters")
    start = 2 if token[1] == "^" else 1
    members = (
        _CLASSES.get(member[1]) or _escaped(member)
        if member[0] == "\\"
        else "\\" * (member in "[]&") + member
        for member in re.findall(r"\\.|.", token[start:-1], re.DOTALL)
    )
    return f"{token[:start]}{''.join(members)}]"


def _escaped(token: str) -> str:
    if token[1:] in _CONTROLS:
        return _CONTROLS[token[1:]]
    if not token[1:] or token[1].isalnum():
        raise ValueError(f"{token} is not supported; the classes are \\d, \\w and \\s")
    return token
