"""How a benchmark's figures are laid out, and where they are kept."""

from collections.abc import Iterable, Sequence
from pathlib import Path


def output(name: str) -> Path:
    """A place in benchmarks/out/."""
    folder = Path(__file__).with_name("out")
    folder.mkdir(exist_ok=True)
    return folder / name


def publish(name: str, text: str) -> None:
    print(text, flush=True)
    output(name).write_text(text + "\n", encoding="utf-8")


def markdown_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([f"{title}\n", lines[0], "|---" * len(header) + "|", *lines[1:]])
