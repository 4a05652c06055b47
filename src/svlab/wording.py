"""Make the small pieces of text that every layer may need."""

import re
from collections.abc import Iterable

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str) -> str:
    """Return the text with line breaks and other control characters turned into spaces."""
    return " ".join(_CONTROLS.sub(" ", text).split())


def listing(items: Iterable[str], most: int = 6) -> str:
    """Join items as `a, b and c`, ending with a count of the rest if there are more than `most`."""
    words = list(items)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def group_by_last_sentence(messages: Iterable[str]) -> dict[str, list[str]]:
    """Group the messages that end in the same sentence, under the first of them and a count of the rest."""
    groups: dict[str, list[str]] = {}
    for message in messages:
        groups.setdefault(message.rpartition(". ")[2], []).append(message)
    return {
        f"{first.removesuffix('.')}.{f' The same goes for {len(rest)} more.' if rest else ''}": [first, *rest]
        for first, *rest in groups.values()
    }


def quoted_name(label: str) -> str:
    """Return a label for use in a sentence, in quotes if it would read as the sentence's own words."""
    is_name = " " not in label and (label.islower() or label.isupper())
    return label if is_name else f"“{label}”"
