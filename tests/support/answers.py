"""The numbers in a report's answers, held against the tables that they link to."""

import re

from svlab.render.page import named_blocks

_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?%?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def numbers_in(text):
    return set(_NUMBER.findall(_DATE.sub("", text)))


def numbers_of(table):
    """Return the numbers that a reader sees in a table's cells, headings, title and caption."""
    texts = [table.title, table.caption, *(column.heading for column in table.headings)]
    texts += [cell.text for _, row in table.shown() for cell in row]
    return numbers_in(" ".join(texts))


def unsupported(page, labels=()):
    """Return each number of an answer that no table behind its links shows, after the answer's headline.

    `labels` are names with digits, such as those of data sets.
    """
    on_the_page = {id(block) for block, _ in named_blocks(page)}
    found = []
    for finding in page.findings:
        text = f"{finding.headline} {finding.detail}"
        for label in sorted(labels, key=len, reverse=True):
            text = text.replace(label, "")
        shown = set().union(*(numbers_of(table) for table in finding.tables if id(table) in on_the_page))
        found += [(finding.headline, number) for number in sorted(numbers_in(text) - shown)]
    return found
