"""Calls that block, on the network or on a pipe, made so that a deadline can walk away from them."""

import threading
from collections.abc import Callable, Collection
from concurrent import futures
from concurrent.futures import Future
from typing import Any, TypeVar

from sepsat.formula.deadline import Deadline

_TICK_SECONDS = 0.02
_Value = TypeVar("_Value")


def start(function: Callable[..., _Value], *arguments: Any) -> Future[_Value]:
    """Run in a daemon thread. An executor's threads would hold up the interpreter's exit."""
    future: Future[_Value] = Future()

    def run() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="sepsat-qpu", daemon=True).start()
    return future


def wait_for_any(pending: Collection[Future[Any]], deadline: Deadline) -> None:
    while not futures.wait(pending, _TICK_SECONDS, futures.FIRST_COMPLETED).done:
        deadline.check()


def call(deadline: Deadline, function: Callable[..., _Value], *arguments: Any) -> _Value:
    future = start(function, *arguments)
    wait_for_any([future], deadline)
    return future.result()
