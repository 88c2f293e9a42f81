"""Numbers as people type them: typographic signs, grouped digits, decimal commas."""

import re
import unicodedata
from decimal import Decimal

from simulator.errors import quote

# What `float` reads rightly, where the decimal mark is a point.
PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,2})?")
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"’": "'", "\u200b": None, "\ufeff": None})
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ _'](?=[0-9]))*)"
    r"(?:(?:[eE]| ?[x×*·] ?10\^)(?P<exponent>[+-]?[0-9]{1,3}))?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' _])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_THOUSAND_OR_FRACTION = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def tidy(text: str) -> str:
    """Plain signs, plain digits and single spaces."""
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], text)
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return " ".join(text.split())


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its author uses, if it proves one."""
    match = _NUMBER.match(tidy(text))
    digits = match["digits"] if match else ""
    marks = [mark for mark in digits if mark in ".,"]
    if not marks or (match and not match["exponent"] and _THOUSAND_OR_FRACTION.fullmatch(digits)):
        return None
    if marks.count(marks[-1]) > 1:  # a repeated mark groups thousands
        return ("," if marks[-1] == "." else ".") if _GROUPED.fullmatch(digits) else None
    return marks[-1]


def could_be_thousands(text: str) -> bool:
    match = _NUMBER.match(tidy(text))
    return bool(
        match and not match["exponent"] and _THOUSAND_OR_FRACTION.fullmatch(match["digits"])
    )


def split_number(text: str, decimal: str | None = None) -> tuple[Decimal, str]:
    """Read the number that `text` starts with. Returns it and the rest of the text.

    `decimal` is the decimal mark, where it is known. Otherwise 1.500 is one and a half, and
    1,500 is refused as ambiguous.
    """
    clean = tidy(text)
    match = _NUMBER.match(clean) if len(clean) <= 200 else None
    if not match:
        raise ValueError(f"{quote(text)} is not a number")
    digits = match["digits"]
    mark = decimal or decimal_mark(clean)
    if mark is None and "," in digits and could_be_thousands(clean):
        thousand, fraction = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(
            f"{quote(text)} is ambiguous: the comma may group thousands or mark decimals. "
            f"Write {thousand} or {fraction}"
        )
    whole, _, fraction = digits.partition(mark or ".")
    if not re.fullmatch("[0-9]*", fraction) or not (
        re.fullmatch("[0-9]*", whole) or _GROUPED.fullmatch(whole)
    ):
        known = f" with {quote(decimal)} as its decimal mark" if decimal else ""
        raise ValueError(f"{quote(text)} is not a number{known}")
    whole = re.sub("[^0-9]", "", whole)
    number = Decimal(f"{match['sign']}{whole or 0}.{fraction or 0}e{match['exponent'] or 0}")
    return number, clean[match.end() :].strip()
