"""Keeping a finding short, however long the user's labels are."""

_MOST_WORDS = 49


def first_that_fits(*texts: str) -> str:
    """Return the first wording that is short enough for a finding, or else the last one."""
    return next((text for text in texts if len(text.split()) <= _MOST_WORDS), texts[-1])
