"""Model counts beside the published ones: `python -m benchmarks.counting FOLDER`.

FOLDER has a manifest.tsv whose rows with the goal `count` give a `path` and its `best_known` count.
Exits 1 if any count is wrong, or if more than one is missing after a minute.
"""

import argparse
import csv
import sys
from pathlib import Path

import sepsat
from benchmarks.report import markdown_table, publish
from sepsat.formula.compiled import clock

_SECONDS = 60


def measure(path: Path, published: int) -> tuple[str, int, str, str]:
    start = clock()
    try:
        verdict = "equal" if sepsat.count(path, time_limit=_SECONDS).count == published else "WRONG"
    except sepsat.UsageError:
        verdict = "no count"
    return path.name, len(str(published)), verdict, f"{clock() - start:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with (folder / "manifest.tsv").open(encoding="utf-8") as file:
        entries = [row for row in csv.DictReader(file, delimiter="\t") if row["goal"] == "count"]
    rows = [measure(folder / entry["path"], int(entry["best_known"])) for entry in entries]
    table = markdown_table("Model counts", ["File", "Digits", "Against the published count", "Seconds"], rows)
    publish("counting.md", table)
    verdicts = [row[2] for row in rows]
    sys.exit(1 if not rows or "WRONG" in verdicts or verdicts.count("no count") > 1 else 0)


if __name__ == "__main__":
    main()
