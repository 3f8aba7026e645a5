"""What the names of columns and tables say of them, by the habits of most schemas."""

import re
from collections.abc import Sequence

_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")
_POINTER = re.compile(r"(uuid|guid|key|id)$|^(sk|fk|pk)$")
_ENDING = re.compile(rf"{_POINTER.pattern}|(code|number|num)$|^(no|nr|nbr|cd|ref)$")
_PLAIN_WORD = re.compile(r"[^ug].{0,2}id|grid|.*(valid|paid|liquid|hybrid|android|turkey|hockey)")
_NATURAL = "email username login sku isbn ean upc gtin vin serial slug uuid guid"
_PROSE = (
    "address addr street comment comments description desc note notes remark remarks text "
    "message title phone telephone mobile fax zip zipcode postal postcode"
)
_CALENDAR = "year yr quarter month week weekday day date time timestamp at ts dt hour minute"
_GROWING = "name version release batch season period campaign cohort"
_AMOUNTS = (
    "amount amt total sum count cnt n quantity qty price cost value revenue profit income salary "
    "fee tax discount balance spend paid size length weight volume distance duration delay "
    "latency ms score population stock"
)


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def bare_words(names: Sequence[str]) -> list[list[str]]:
    """The words of a table's columns, less a short prefix that all of them have."""
    every = list(map(words_of, names))
    firsts = {words[0] if words[1:] else "" for words in every}
    prefixed = len(every) > 1 and len(firsts) == 1 and 0 < len(min(firsts)) <= 3
    return [words[prefixed:] for words in every]


def stem_of(words: Sequence[str]) -> list[str]:
    """What an identifier stands for: `customer` of customer_id, and nothing of `id`."""
    if words[1:] and words[0] in ("id", "fk"):
        return list(words[1:])
    if not words or _PLAIN_WORD.fullmatch(words[-1]):
        return list(words)
    return [*words[:-1], *filter(None, [_ENDING.sub("", words[-1])])]


def is_identifier(words: Sequence[str]) -> bool:
    return stem_of(words) != list(words)


def is_reference(words: Sequence[str]) -> bool:
    """It says that it points at a row, as a week's number or a country's code does not."""
    return is_identifier(words) and bool(_POINTER.search(words[-1]) or words[0] in ("id", "fk"))


def is_natural_key(words: Sequence[str]) -> bool:
    return _has(words[-2:], _NATURAL)


def is_prose(words: Sequence[str]) -> bool:
    """Addresses, comments and the like may all differ today, and promise nothing."""
    return _has(words, _PROSE) and not (is_reference(words) or is_natural_key(words))


def is_calendar(words: Sequence[str]) -> bool:
    return _has(words[-1:], _CALENDAR)


def may_grow(words: Sequence[str]) -> bool:
    """Whether new values are to be expected."""
    return is_calendar(words) or is_reference(words) or _has(words[-1:], _GROWING)


def is_amount(words: Sequence[str]) -> bool:
    """A plural, such as `clicks`, is a count."""
    if not words or is_identifier(words) or is_prose(words):
        return False
    counted = words[0] in ("num", "number") or re.search(r"[^isu]s$", words[-1])
    fused = words[-1].endswith(("price", "qty", "cost", "amount", "total"))
    return bool(counted or fused or (_has(words, _AMOUNTS) and not is_calendar(words)))


def subjects_of(table: str) -> set[str]:
    """What one row may be called: `orderitem` and `item` in stg_order_items."""
    words = [word for word in words_of(table) if word not in ("dim", "fact", "tbl", "table")]
    tails = ("".join(words[start:]) for start in range(len(words)))
    endings = (("", ""), ("s", ""), ("es", ""), ("ies", "y"))
    return {t.removesuffix(old) + new for t in tails for old, new in endings if t.endswith(old)}


def _has(words: Sequence[str], vocabulary: str) -> bool:
    return not set(words).isdisjoint(vocabulary.split())
