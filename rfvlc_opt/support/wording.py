"""Phrases that several messages share."""


def number_of(count: int, noun: str) -> str:
    """As in "1 drop" and "3 drops"."""
    return f"{count} {noun}{'s' * (count != 1)}"
