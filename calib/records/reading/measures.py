"""Which columns hold intensity measures, however their names are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.records.reading import components
from calib.records.reading.columns import Column, unit_of
from calib.records.reading.components import Kind
from calib.records.reading.units import measure_units, split_unit
from calib.tables.raw import RawTable, plain_key

# The patterns are for `_normal_form`. A number without a point has no leading zero, as in SA010,
# where the point's place could only be guessed.
_NUMBER = r"(?P<number>\d+\.\d+|[1-9]\d{0,2})"
_DECIMAL = r"(?P<number>\d+\.\d+)"
_SECONDS = r"(?:s|sec)"
_USUAL_DAMPING = r"(?:(?:d|damping)(?:0\.050*|5))?"
_PATTERNS = (
    ("PGA", "pga|peakgroundacceleration"),
    ("PGV", "pgv|peakgroundvelocity"),
    ("period", rf"p?sat?{_NUMBER}{_SECONDS}?{_USUAL_DAMPING}"),
    ("period", rf"t{_NUMBER}{_SECONDS}"),
    # Without its point or unit, T90 is a duration.
    ("period", rf"t{_DECIMAL}"),
    ("frequency", rf"f{_NUMBER}(?:hz)?p?sa"),
    ("frequency", rf"p?sa(?=f|.*hz)f?{_NUMBER}(?:hz)?"),
    ("fourier", rf"[fe]asf?{_NUMBER}(?:hz)?(?:b[\d.]+)?"),
    ("fourier by period", rf"[fe]as(?=t|.*s)t?{_NUMBER}{_SECONDS}?"),
)
_LOOKS_LIKE_A_MEASURE = re.compile(
    r"pg[av]|(p?s[adv]|[fe]as)[tf]?\d|[tf]?\d+\.\d|t\d+s|\d+$|[tf]\d{3,}"
    r"|(per(iod)?|freq(uency)?|fourier|spec(tra|trum)?|resp(onse)?|acc(el(eration)?)?|amp(litude)?)\d"
    r"|(peak|pk|max)(ground)?(acc|vel)|(acc|vel)[a-z]*(peak|max)"
)
_COMPONENT = (
    r"(?:gm)?rot[\W_]?[di][\W_]?(?:\d+|nn)|(?:geo(?:m|metric)?|arithmetic)[\W_]?mean|geom|gm|mean"
    r"|larger|horizontal|ver|vert|vertical|h[12]?|ns|ew|ud|[uvwxyzne]"
)
# Significant durations, such as T5-95, and what is said of an amplitude rather than being one.
_DURATION = re.compile(r"[td]s?(?:0?5\.(?:75|95)|20\.80)(?:s|sec)?")
_STATISTIC = re.compile(r"[\W_](?:std(?:ev)?|sigma|unc(?:ert\w*)?|err(?:or)?)(?![a-z])")
_FOURIER = re.compile(r"(?i)(?<![a-z])[fe]as(?![a-eg-su-z])|fourier")
_LOGARITHM = re.compile(r"^\s*(?:ln|log(?:10)?)[\W_]*", re.IGNORECASE)
# ShakeMap gives its periods in tenths of a second: psa03, psa10 and psa30.
_SHAKEMAP_MARK, _IN_TENTHS = "psa03", re.compile(r"psa(\d)(\d)")
_WITHOUT_POINT = re.compile(r"(p?sat?|t)(\d{2,})(?:s|sec)?")

# Periods whose frequencies are not round, so that files carry them rounded.
_AWKWARD_PERIODS = (
    0.013, 0.015, 0.03, 0.035, 0.045, 0.06, 0.065, 0.07, 0.075, 0.09, 0.12, 0.13, 0.15, 0.17, 0.3,
    0.35, 0.45, 0.6, 0.65, 0.7, 0.75, 0.85, 0.9, 1.2, 1.3, 1.5, 3.0, 3.5, 4.5, 6.0, 6.5, 7.0, 7.5,
    9.0, 15.0,
)  # fmt: skip


@dataclass(frozen=True)
class _Candidate:
    measure: str
    column: Column
    is_preferred: bool


@dataclass(frozen=True)
class Measures:
    """The chosen columns by measure, each labelled with any component that its name shows."""

    columns: dict[str, Column]
    # The columns of the components and kinds that were passed over on purpose.
    passed_over: frozenset[int]
    # The columns that mean the same as another, and so must agree with it.
    twins: frozenset[int]


def proper_period(period_s: float) -> float:
    """The period that a rounded frequency stands for: 1/(33 Hz) = 0.0303 s is 0.03 s."""
    for proper in _AWKWARD_PERIODS:
        if abs(period_s / proper - 1) < 0.0125:
            rounded = (float(f"{1 / proper:.{digits}g}") for digits in range(2, 7))
            if any(abs(period_s * frequency - 1) < 0.0015 for frequency in rounded):
                return proper
    return period_s


def _normal_form(text: str, period_decimals: int | None = None) -> str:
    """Letters and numbers only, each number with a plain decimal point.

    >>> _normal_form("psa(t=0,1000, d=0.050)"), _normal_form("t0pt010s"), _normal_form("t = 1")
    ('psat0.1000d0.050', 't0.010s', 't1.0')
    """
    text = re.sub(r"\d+\.?\d*e-\d+", lambda number: f"{float(number[0]):.10f}", text)
    text = re.sub(r"(?<=\d)(?:[.,_ -]|pt?)(?=\d)", ".", text)
    text = re.sub(r"(?<![\d.])\.(\d+)(?![\d.])", r"0.\1", text)
    text = re.sub(r"=\s*(\d+)(?![\d.])(?=\s*$)", r"\1.0", text)
    text = re.sub(r"(?<!\d)\.|\.(?!\d)|[^a-z\d.]", "", text)
    if period_decimals:
        text = re.sub(rf"^t(\d+)(\d{{{period_decimals}}})s$", r"t\1.\2s", text)
    return text


def _split_component(name: str, wanted: str) -> tuple[str, str]:
    """A name without the component that begins it, ends it or precedes its period; and that component."""
    label = f"({re.escape(wanted.lower())}|{_COMPONENT})"
    if match := re.fullmatch(rf"{label}[\W_]+(.+)", name):
        return match[2], plain_key(match[1])
    if match := re.fullmatch(rf"(.+?)[\W_]+{label}(?:\W*rotdnn)?[\W_]*", name):
        return match[1], plain_key(match[2])
    if match := re.fullmatch(rf"(p?sa|[fe]as)[\W_]+{label}([\W_]+\d.*)", name):
        return match[1] + match[3], plain_key(match[2])
    return name, ""


def _parse(
    title: str, wanted: str, period_decimals: int | None
) -> tuple[str, str | None, str] | None:
    """The measure that a name holds, its unit and its component."""
    stem, unit = split_unit(title)
    if unit in ("s", "hz"):  # The unit of the period or frequency, not of the amplitude.
        stem, unit = title.lower(), None
    stem, component = _split_component(stem, wanted)
    text = _normal_form(stem, period_decimals)
    # A negative period is some programs' code for PGV.
    if _DURATION.fullmatch(text) or re.search(r"[(=_]\s*-\d", stem):
        return None
    if re.fullmatch(r"p?sat?0(?:\.0+)?s?|t0(?:\.0+)?s|t0\.0+", text):
        return "PGA", unit, component
    for kind, pattern in _PATTERNS:
        if not (match := re.fullmatch(pattern, text)):
            continue
        if kind in imt.PEAKS:
            return kind, unit, component
        if (number := float(match["number"])) > 0:
            if kind.startswith("fourier"):
                frequency_hz = number if kind == "fourier" else float(f"{1 / number:.3g}")
                return imt.fas(frequency_hz), unit, component
            return (
                imt.sa(number if kind == "period" else float(f"{1 / number:.4g}")),
                unit,
                component,
            )
    return None


def looks_like_a_measure(title: str) -> bool:
    stem = split_unit(title)[0]
    if _DURATION.fullmatch(_normal_form(_split_component(stem, "")[0])) or _STATISTIC.search(stem):
        return False
    # From each word on, so that a prefix such as "obs_" hides nothing.
    starts = [0, *(word.start() for word in re.finditer(r"(?<![a-z\d])[a-z]{2}", stem))]
    return any(_LOOKS_LIKE_A_MEASURE.match(_normal_form(stem[start:])) for start in starts)


def named_measure(title: str) -> str | None:
    parsed = _parse(title, components.USUAL, None)
    return parsed[0] if parsed else None


def unknown_measure(title: str) -> str:
    """For a run file, where the user must fill in the period or the frequency."""
    return f"{'FAS' if _FOURIER.search(title) else 'SA'}(? for {title})"


def guessed_measure(title: str) -> str | None:
    """The measure that a name would hold without its first or its last word, if that is of its kind."""
    is_fourier = bool(_FOURIER.search(title))
    for shorter in (
        re.sub(r"[\W_]+[^\W_]+[\W_]*$", "", title),
        re.sub(r"^[^\W_]+[\W_]+", "", title),
    ):
        if (name := named_measure(shorter)) and imt.is_fas(name) == is_fourier:
            return name
    return None


def _titles(raw: RawTable, period_decimals: int | None, are_logarithms: bool) -> list[str]:
    """The header, with the points that its periods have lost, or without a name if they are unknown.

    Beside SA010, SA100 is not 100 s.
    """
    titles = [_LOGARITHM.sub("", title) if are_logarithms else title for title in raw.header]
    if _SHAKEMAP_MARK in (plain_key(split_unit(title)[0]) for title in titles):
        return [_IN_TENTHS.sub(r"psa\1.\2", title.lower()) for title in titles]
    stems = (_split_component(split_unit(title)[0], components.USUAL)[0] for title in titles)
    matches = [_WITHOUT_POINT.fullmatch(_normal_form(stem, period_decimals)) for stem in stems]
    scaled = {(match[1], len(match[2])) for match in matches if match and match[2][0] == "0"}
    return [
        "" if match and (match[1], len(match[2])) in scaled else title
        for title, match in zip(titles, matches, strict=True)
    ]


def _candidates(
    raw: RawTable, wanted: str, period_decimals: int | None, are_logarithms: bool
) -> Iterator[_Candidate]:
    for index, title in enumerate(_titles(raw, period_decimals, are_logarithms)):
        if parsed := _parse(title, wanted, period_decimals):
            measure, unit, component = parsed
            column = Column(index, unit_of(raw, index, unit, measure_units(measure)), component)
            preferred = "pga|peak" if measure == "PGA" else "psa|fas"
            yield _Candidate(measure, column, bool(re.search(preferred, title.lower())))


def _readable_labels(raw: RawTable, found: list[_Candidate], wanted: str) -> list[str]:
    """The components to read, the preferred first; "" is that of a name without one."""
    own, labels = plain_key(wanted), dict.fromkeys(c.column.label for c in found)
    if own != plain_key(components.USUAL):
        readable = [own, ""]
    else:
        usual = [label for label in labels if label and components.kind_of(label) == Kind.ROTD50]
        readable = [own, *usual, ""]
        others = [label for label in labels if label not in readable]
        has_usual_peak = any(c.measure in imt.PEAKS and c.column.label in readable for c in found)
        if len(others) == 1 and not usual and not has_usual_peak:
            readable += others
    if labels and not set(labels) & set(readable):
        raise InputError(
            f"{raw.name} has no amplitudes for the component {wanted}. Set flatfile.component to "
            f"one of {listing(labels, 12)}."
        )
    return readable


def find_measures(
    raw: RawTable, wanted: str, period_decimals: int | None, are_logarithms: bool
) -> Measures:
    """The columns of the `wanted` component. PSA is preferred to SA, and FAS to EAS."""
    found = list(_candidates(raw, wanted, period_decimals, are_logarithms))
    readable = _readable_labels(raw, found, wanted)

    def preference(candidate: _Candidate) -> tuple[int, bool]:
        return readable.index(candidate.column.label), not candidate.is_preferred

    best: dict[str, _Candidate] = {}
    twins: set[int] = set()
    for candidate in sorted((c for c in found if c.column.label in readable), key=preference):
        chosen = best.setdefault(candidate.measure, candidate)
        if chosen is not candidate and preference(chosen) == preference(candidate):
            raw.refuse_conflict([chosen.column.index, candidate.column.index])
            twins |= {chosen.column.index, candidate.column.index}
    columns = {measure: candidate.column for measure, candidate in best.items()}
    passed_over = {c.column.index for c in found if c.measure in best}
    passed_over -= {column.index for column in columns.values()}

    # Renamed afterwards, and never onto a period that the file has in its own right.
    for name in list(filter(imt.is_sa, columns)):
        proper = imt.sa(proper_period(imt.abscissa(name)))
        if proper not in columns:
            columns[proper] = columns.pop(name)
    return Measures(columns, frozenset(passed_over), frozenset(twins))
