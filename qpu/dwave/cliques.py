"""The clique embeddings known for one working graph: kept on disk, and searched for in a child process."""

import contextlib
import logging
import os
import pickle
import sqlite3
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path
from typing import Any

import diskcache
import numpy as np

from sepsat.decompose.leaves import Embedding
from sepsat.formula.arrays import Mask
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError
from sepsat.qpu.dwave import background
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.usage import Usage

log = logging.getLogger("sepsat")

_CACHE_BYTES = 2**27
_CACHE_ERRORS = (OSError, ValueError, sqlite3.Error, diskcache.Timeout)
# Under a time limit shorter than this, the searches for further cliques get only a share of the time.
_AMPLE_SECONDS, _SEARCH_SHARE = 60.0, 0.3


def cache_folder() -> Path:
    shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    return Path(os.environ.get("SEPSAT_CACHE_DIR") or shared / "sepsat") / "embeddings"


class CliqueEmbeddings:
    def __init__(self, chip: Chip, usage: Usage, deadline: Deadline) -> None:
        self.chip = chip
        self._usage = usage
        self._deadline = deadline
        self._known: dict[str, list[Embedding]] = {}
        self._exhausted: set[str] = set()
        self._seconds = 0.0
        self._process: subprocess.Popen[bytes] | None = None
        self._cache: Any = {}
        try:
            self._cache = diskcache.Cache(cache_folder(), 1, diskcache.JSONDisk, size_limit=_CACHE_BYTES)
        except _CACHE_ERRORS as error:
            log.warning("embeddings will not be kept: cannot use %s: %s", cache_folder(), error)

    @cached_property
    def largest(self) -> Embedding:
        if not self._stored("largest"):
            log.info("finding the largest clique on %s, once for this working graph", self.chip.name)
            self._keep("largest", self._ask("largest_clique"))
        return self._stored("largest")[0]

    @property
    def in_use(self) -> bool:
        """Some clique has been asked for, so the capacity is known."""
        return bool(self._known)

    @property
    def capacity(self) -> int:
        """Any graph with this many vertices fits."""
        return int(self.largest.vertices[-1]) + 1

    def find(self, size: int, free: Mask) -> Embedding | None:
        """A clique on free qubits. On an empty chip it is certain, up to the capacity.

        The known cliques of one size are disjoint. More are added while the searches take little time.
        """
        if size == self.capacity:
            return self.largest if free[self.largest.qubits].all() else None
        known = self._stored(f"K{size}")
        while not (found := next((each for each in known if free[each.qubits].all()), None)):
            in_a_hurry = self._seconds > _SEARCH_SHARE * self._deadline.elapsed or not self._usage.calls
            if (in_a_hurry and self._deadline.seconds < _AMPLE_SECONDS and not free.all()) or not self._add(
                size
            ):
                break
        return found

    def _add(self, size: int) -> bool:
        """One more clique beside the known ones, if there is room."""
        key, unused = f"K{size}", np.ones(self.chip.num_qubits, bool)
        if key in self._exhausted or (self._stored(key) and self._load(f"{key}/exhausted")):
            return False
        for embedding in self._stored(key):
            unused[embedding.qubits] = False
        chains = self._ask("clique", size, unused)
        if not chains and unused.all():
            qubits, vertices = self.largest
            chains = [qubits[vertices == vertex].tolist() for vertex in range(size)]
        if chains:
            self._keep(key, chains)
        else:
            self._exhausted.add(key)
            self._store(f"{key}/exhausted", True)
        return bool(chains)

    def _stored(self, key: str) -> list[Embedding]:
        if key not in self._known:
            self._known[key] = [Embedding(*np.array(rows, np.int32)) for rows in self._load(key) or []]
        return self._known[key]

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            with contextlib.suppress(BrokenPipeError), self._process:
                self._process.wait()
        if isinstance(self._cache, diskcache.Cache):
            self._cache.close()

    def _keep(self, key: str, chains: list[list[int]]) -> Embedding:
        embeddings = self._stored(key)
        vertices = np.repeat(np.arange(len(chains), dtype=np.int32), [len(chain) for chain in chains])
        embeddings.append(Embedding(np.concatenate(chains, dtype=np.int32), vertices))
        self._store(key, [np.array(embedding).tolist() for embedding in embeddings])
        return embeddings[-1]

    def _load(self, key: str) -> Any:
        with contextlib.suppress(*_CACHE_ERRORS):
            return self._cache.get(f"cliques/{self.chip.fingerprint}/{key}")

    def _store(self, key: str, value: Any) -> None:
        with contextlib.suppress(*_CACHE_ERRORS):
            self._cache[f"cliques/{self.chip.fingerprint}/{key}"] = value

    def _ask(self, method: str, *arguments: Any) -> Any:
        messages: list[Any] = [(method, arguments)]
        if self._process is None:
            self._process = _start_search()
            chip = self.chip
            messages.insert(0, (chip.labels, chip.couplers, chip.properties.get("topology") or {}))
        started = time.monotonic()
        try:
            return background.call(self._deadline, _exchange, self._process, messages)
        finally:
            self._seconds += time.monotonic() - started
            self._usage.embedding_seconds += time.monotonic() - started


def _start_search() -> subprocess.Popen[bytes]:
    # A process group of its own keeps Ctrl-C from it. A new session would also change its share of the CPU.
    command = [sys.executable, "-P", "-W", "ignore", str(Path(__file__).with_name("clique_search.py"))]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, process_group=0)


def _exchange(process: subprocess.Popen[bytes], messages: list[Any]) -> Any:
    assert process.stdin and process.stdout and process.stderr
    try:
        for message in messages:
            pickle.dump(message, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (BrokenPipeError, EOFError):
        cause = process.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise SamplerError(f"the embedding search failed: {cause or 'its process was killed'}") from None
