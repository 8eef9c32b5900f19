"""The damping that the name of a file or sheet shows."""

import re

_NUMBER = r"(\d{1,2}(?:[.,p]\d+)?)"
_WORD = r"(?:damp(?:ing|ed)?|dmp|zeta|xi)"
_PERCENT = r"[\W_]?(?:%|(?:pct?|perc(?:ent)?|per[\W_]cent|prc)(?![a-z])|pc?t?(?=damp))"
_PATTERNS = (
    rf"(?<![\d.,]){_NUMBER}{_PERCENT}",
    rf"(?<![a-z]){_WORD}[\W_]*(0_\d+|{_NUMBER})(?!\d)",
    rf"(?<![\d.,]){_NUMBER}[\W_]?{_WORD}",
    r"(?<![a-z])d(?:=|(?=0[.p]\d))(\d+(?:[.p]\d+)?)",
)
# Spectra are not published for more, so a larger percentage is of something else.
_MOST_PERCENT = 30


def damping_in_title(title: str) -> tuple[float, str] | None:
    """In percent, and the words that show it.

    >>> damping_in_title("flatfile_PSA_20pc.csv"), damping_in_title("NGA_RotD50_d005.xlsx")
    ((20.0, '20pc'), (0.5, 'd005'))
    """
    text = title.lower()
    peer = re.search(r"(?<![a-z\d])d(\d{3})(?!\d)", text)
    if peer and re.search("rotd|nga|flatfile|psa", text):
        return int(peer[1]) / 10, peer[0]
    for pattern in _PATTERNS:
        if match := re.search(pattern, text):
            number = float(re.sub("[,p_]", ".", match[1]))
            is_ratio = number < 0.5 and not re.match(_PERCENT, text[match.end(1) :])
            percent = round(100 * number if is_ratio else number, 6)
            if 0 < percent <= _MOST_PERCENT:
                return percent, match[0]
    return None
