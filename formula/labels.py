"""Variables' labels as the keys of a JSON object, and as cells."""

from collections.abc import Collection, Hashable


def label_texts(labels: Collection[Hashable]) -> list[str]:
    """As `str` spells each. If two would then be alike, as 1 and "1" are, all are spelled as by `repr`."""
    plain = list(map(_plain, labels))
    for spell in (str, repr):
        texts = [spell(label).encode(errors="backslashreplace").decode() for label in plain]
        if len(set(texts)) == len(texts):
            return texts
    return [f"{text} #{number}" for number, text in enumerate(texts, 1)]


def _plain(label: Hashable) -> Hashable:
    """numpy's scalars name their type inside a tuple."""
    if type(label) is tuple:
        return tuple(map(_plain, label))
    return label.item() if type(label).__module__ == "numpy" else label  # type: ignore[attr-defined]


def inert(text: str) -> str:
    """For a CSV cell: a spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
