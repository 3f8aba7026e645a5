"""LIKE patterns and regular expressions, in a form that means the same on every engine."""

import math
import re
from bisect import bisect
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from string import punctuation

import pyarrow as pa
import pyarrow.compute as pc

ESCAPE = "!"
"""Of every LIKE pattern in a tree."""

_MOST_BACKTRACKS = 100_000
_CLASSES = {"d": "0-9", "w": "0-9A-Za-z_", "s": " \t\n\r\f"}
_CONTROLS = {"n": "\n", "t": "\t", "r": "\r"}
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\(\?.?|\{\d+(?:,\d*)?\}|.", re.DOTALL)
_RANGE = re.compile(r"\\[dws]|(\\.|.)(?:-(\\.|.))?", re.DOTALL)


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
    for before, token in pairwise(["", *_TOKEN.findall(pattern.removeprefix(folded))]):
        if before in ("^", "$") and (token in "*+?" or (token[0] == "{" and token[1:])):
            raise ValueError(f"{before} cannot be repeated")
        if token.startswith("(?") and token != "(?:":
            raise ValueError(f"{token!r} is not supported; only (?: and a leading (?i) are")
        if token[0] == "[" and len(token) > 1:
            written.append(_bracket(token))
        elif token[0] == "\\" and token[1:].lower() in _CLASSES:
            written.append(f"[{'^' * token[1].isupper()}{_CLASSES[token[1].lower()]}]")
        else:
            special = {"$": end, ".": "[^\n]", **{c: "\\" + c for c in "{}]"}}
            token = re.sub(r"\b0+(?=\d)", "", token)
            written.append(_escaped(token) if token[0] == "\\" else special.get(token, token))
    return folded + "".join(written)


@lru_cache(256)
def regex_matcher(pattern: str) -> Callable[[str], bool]:
    """For one text at a time. `re` is up to 100 times quicker to call than Arrow's RE2, but it
    backtracks and cannot be stopped, so it gets only texts that are too short for that to matter.
    """
    tokens, search = _TOKEN.findall(pattern), re.compile(respell_regex(pattern, "\\Z")).search
    # The start, and the end of each repeat, may fall anywhere in the text.
    cuts = 1 + sum(t in ("*", "+") or (t[0] == "{" and "," in t) for t in tokens)
    forks = 2 ** sum(t in ("?", "|") for t in tokens)
    nested = any(a == ")" and b[0] in "*+{" for a, b in pairwise(tokens))
    lengths = range(0 if nested else _MOST_BACKTRACKS)
    safe = bisect(lengths, _MOST_BACKTRACKS, key=lambda n: forks * math.comb(n + cuts, cuts))
    linear = pc.MatchSubstringOptions(respell_regex(pattern, "$"))

    def matches(text: str) -> bool:
        if len(text) < safe:
            return search(text) is not None
        return bool(pc.match_substring_regex(pa.scalar(text, pa.string()), options=linear).as_py())

    return matches


def _bracket(token: str) -> str:
    if "[:" in token[1:]:
        raise ValueError("classes such as [:alpha:] are not supported; list the characters")
    start = 2 if token[1] == "^" else 1
    return token[:start] + _RANGE.sub(_members, token[start:-1]) + "]"


def _members(match: re.Match[str]) -> str:
    """With all punctuation escaped, since engines read --, && and a lone - differently."""
    ends = [end for end in match.groups() if end]
    if match[0][0] == "\\" and match[0][1] in _CLASSES:
        return _CLASSES[match[0][1]]
    plain = (_escaped(end)[-1] if end[0] == "\\" else end for end in ends)
    return "-".join("\\" * (end in punctuation) + end for end in plain)


def _escaped(token: str) -> str:
    if token[1:] in _CONTROLS:
        return _CONTROLS[token[1:]]
    if not token[1:] or token[1].isalnum():
        raise ValueError(f"{token} is not supported; the classes are \\d, \\w and \\s")
    return token
