"""Each paper's figures beside ours: `python -m benchmarks.reproduce [CARSEQ_FOLDER]`."""

import argparse
from functools import partial
from pathlib import Path

from benchmarks.papers import branching, egeland, wang_greedy, wang_width
from benchmarks.report import output


def main() -> None:
    parser = argparse.ArgumentParser(description="Print each paper's figures beside ours.")
    parser.add_argument("folder", nargs="?", type=Path, help="CSPLib car sequencing files, named *.txt")
    folder = parser.parse_args().folder
    if folder and not any(folder.glob("*.txt")):
        parser.error(f"{folder} holds no .txt file")
    sections = {
        "Wang, chapters 2 and 3": wang_width.table,
        "Wang, chapter 4": wang_greedy.table,
        "Fürer and Kasiviswanathan; Raible and Fernau; Wolff": branching.table,
        "Egeland": partial(egeland.table, folder),
    }
    with output("reproduce.md").open("w", encoding="utf-8") as file:
        for title, table in sections.items():
            section = f"## {title}\n\n{table()}\n"
            print(section, flush=True)
            print(section, file=file)


if __name__ == "__main__":
    main()
