"""The form in which a paper's figures and ours are printed."""

from collections.abc import Iterable, Sequence


def markdown_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([f"{title}\n", lines[0], "|---" * len(header) + "|", *lines[1:]])
