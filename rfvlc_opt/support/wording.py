"""Phrases that several messages share."""


def number_of(count: int, noun: str) -> str:
    """As in "1 drop" and "3 drops"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
