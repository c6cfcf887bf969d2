"""A folder of instances, with the values that its manifest records.

A manifest is a TSV named manifest.tsv, in the folder or the one above. Its first column names the files,
and its values are objectives, in each file's own terms.
"""

import csv
import lzma
import shutil
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

import sepsat
from benchmarks.report import output
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import random_ksat

_GENERATED = {
    "torus": lambda: torus(120, 120, max_weight=9, seed=1),
    "labels": lambda: labels(20_000, overlaps=10, seed=1),
    "cover": lambda: cover(20_000, reach=10, seed=1),
    "random-3sat": lambda: random_ksat(1000, 7000, max_weight=10, hard=1000, seed=1),
}
_REFERENCE_COLUMNS = ("best_known", "reference", "published")


@dataclass
class Instance:
    path: Path
    format: str
    scale: float
    shift: float
    """The objective is `shift + scale * cost`."""
    recorded: dict[str, Decimal]

    @classmethod
    def of(cls, path: Path, recorded: dict[str, Decimal]) -> "Instance":
        problem = sepsat.read(path)
        scale, shift = (int(x) if x.denominator == 1 else float(x) for x in (problem.scale, problem.shift))
        return cls(path, problem.format, scale, shift, recorded)

    @property
    def reference(self) -> Decimal | None:
        return next((self.recorded[name] for name in _REFERENCE_COLUMNS if name in self.recorded), None)

    def cost(self, objective: float | Decimal) -> float:
        return (float(objective) - self.shift) / self.scale

    def lead(self, objective: float | Decimal, other: float | Decimal) -> Decimal:
        """How much better `objective` is. A recorded fraction is known only to its last digit."""
        ours, theirs = Decimal(objective), Decimal(other)
        if isinstance(other, Decimal) and other != int(other):
            ours = ours.quantize(other)
        elif ours != int(ours) or theirs != int(theirs):
            ours, theirs = Decimal(f"{ours:.12g}"), Decimal(f"{theirs:.12g}")
        return theirs - ours if self.scale > 0 else ours - theirs


def generated() -> Path:
    folder = output("generated")
    folder.mkdir(exist_ok=True)
    for name, generate in _GENERATED.items():
        with (folder / f"{name}.wcnf").open("wb") as file:
            write_wcnf(generate(), file)
    return folder


def load(source: Path, manifest: Path | None = None, pattern: str = "*") -> list[Instance]:
    """The files of a folder that match `pattern`, or a single file."""
    folder = source if source.is_dir() else source.parent
    nearby = (place / "manifest.tsv" for place in (folder, folder.parent))
    manifest = manifest or next(filter(Path.exists, nearby), None)
    recorded = {} if manifest is None else _recorded_values(manifest)
    paths = sorted(folder.glob(pattern)) if source.is_dir() else [source]
    paths = [path for path in paths if path.suffix not in (".tsv", ".md")]
    return [Instance.of(_uncompressed(path), recorded.get(_key(path), {})) for path in paths]


def _recorded_values(manifest: Path) -> dict[str, dict[str, Decimal]]:
    header, *rows = csv.reader(manifest.read_text().splitlines(), delimiter="\t")
    return {
        _key(Path(row[0])): {
            column: value
            for column, text in zip(header, row, strict=False)
            if (value := _number(text)) is not None
        }
        for row in rows
    }


def _key(path: Path) -> str:
    """A file keeps its values when it is unpacked."""
    return path.name.removesuffix(".xz")


def _number(text: str) -> Decimal | None:
    try:
        return Decimal(text)
    except InvalidOperation:
        return None


def _uncompressed(path: Path) -> Path:
    """Unpacking would take a solver's time, and not every peer can."""
    if path.suffix != ".xz":
        return path
    copy = output("unpacked") / path.parent.name / path.stem
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        with lzma.open(path) as packed, copy.with_suffix(".part").open("wb") as file:
            shutil.copyfileobj(packed, file)
        copy.with_suffix(".part").rename(copy)
    return copy
