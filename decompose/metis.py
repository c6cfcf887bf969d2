"""Calls to METIS that leave a program's SIGTERM handler alone.

METIS reports errors by raising SIGTERM, and while it runs it swaps in a handler that jumps back into its own
stack. A real SIGTERM then reaches that handler in some other thread, and crashes the process. So in a program
that handles the signal, METIS runs in a child process. This file is that child's script too.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pymetis

_idle: list["subprocess.Popen[bytes]"] = []


def part_graph(starts: np.ndarray, neighbours: np.ndarray, options: dict[str, int], **weights: Any) -> Any:
    """The side of each vertex."""
    return _call(_part_graph, starts, neighbours, options, weights)


def nested_dissection(starts: np.ndarray, neighbours: np.ndarray, seed: int) -> Any:
    """The vertices in an order to eliminate them in."""
    return _call(_nested_dissection, starts, neighbours, seed)


def _part_graph(starts: np.ndarray, neighbours: np.ndarray, options: Any, weights: Any) -> np.ndarray:
    parts = pymetis.part_graph(
        2, _adjacency(starts, neighbours), options=pymetis.Options(**options), **weights
    )
    return np.asarray(parts.vertex_part, np.bool_)


def _nested_dissection(starts: np.ndarray, neighbours: np.ndarray, seed: int) -> np.ndarray:
    order, _ = pymetis.nested_dissection(_adjacency(starts, neighbours), options=pymetis.Options(seed=seed))
    return np.asarray(order, np.int32)


def _adjacency(starts: np.ndarray, neighbours: np.ndarray) -> Any:
    return pymetis.CSRAdjacency(starts, neighbours.astype(pymetis.zero_copy_dtype()))


def _call(function: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
    if not _is_sigterm_handled():
        return function(*arguments)
    try:
        child = _idle.pop()
    except IndexError:
        child = _start_child()
    try:
        return _ask(child, function, arguments)
    except (EOFError, OSError, pickle.UnpicklingError):
        # A signal to the whole process group can end a child that is still starting.
        _end(child)
        return _ask(_start_child(), function, arguments)


def _is_sigterm_handled() -> bool:
    """A thread that blocks the signal is taken to be in a program where all do, such as `sepsat solve`."""
    if os.name != "posix" or not sys.executable or signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        return False
    return signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def _start_child() -> "subprocess.Popen[bytes]":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-P", __file__], stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    )


def _ask(child: "subprocess.Popen[bytes]", function: Callable[..., np.ndarray], arguments: Any) -> np.ndarray:
    assert child.stdin is not None and child.stdout is not None
    pickle.dump((function.__name__, arguments), child.stdin)
    child.stdin.flush()
    answer = pickle.load(child.stdout)
    _idle.append(child)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    child.communicate()


@atexit.register
def _end_idle() -> None:
    while _idle:
        _end(_idle.pop())


def _serve() -> None:
    """Until the parent closes the pipe, as it does by ending."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGINT])
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # METIS prints its complaints, which must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while True:
        try:
            name, arguments = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        try:
            answer = globals()[name](*arguments)
        except Exception as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)

if __name__ == "__main__":
    _serve()
