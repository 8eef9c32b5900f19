"""Headings for the sentences of a summary, under which a report sets them in a table."""

from collections.abc import Iterable

# For a sentence that a report leaves out, as one of its tables says the same.
IN_A_TABLE = "(in a table)"


class Finding(str):
    """A sentence with its heading."""

    heading = ""


def heading_of(sentence: str) -> str:
    return sentence.heading if isinstance(sentence, Finding) else ""


def under(heading: str, *sentences: str) -> list[str]:
    return headed(sentences, [heading] * len(sentences))


def headed(sentences: Iterable[str], headings: Iterable[str]) -> list[str]:
    findings: list[str] = []
    for sentence, heading in zip(sentences, headings, strict=True):
        findings.append(finding := Finding(sentence))
        finding.heading = heading
    return findings
