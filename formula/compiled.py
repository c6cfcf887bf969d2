"""How kernels are compiled, and how long that took.

Kernels are cached on disk and release the GIL, so worker threads run in parallel. They compile on
first use, and that time is kept apart because it does not count against a time limit.
"""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

as_int = cast(Callable[[Any], int], np.int64)
"""Widens an argument. numba would compile the callee again for each constant or narrower type."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

log = logging.getLogger("sepsat")
_kernels: set[object] = set()
_uncached: set[object] = set()


class _KernelCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first imports the whole compiler, which takes longer than loading every kernel."""
        try:
            return self._load_overload(signature, context)
        except (AttributeError, ImportError):
            # The index is unpickled before its age is checked, and it names a type that has been renamed.
            self.flush()
            return None


def _compile(function: _Function, inline: bool) -> _Function:
    dispatcher = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        _nrt=False,
        forceinline=inline,
    )
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:
        # numba found no folder that it may write to. The kernel still works, and is compiled per process.
        _uncached.add(dispatcher)
    _kernels.add(dispatcher)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing.

    It counts no references, which makes calls between kernels free and compilation much shorter.
    """
    return _compile(function, inline=False)


def inline_kernel(function: _Function) -> _Function:
    """A kernel that is always inlined, since a call would copy out every array of a large tuple."""
    return _compile(function, inline=True)


def records(**fields: type) -> np.dtype:
    """The type of an array of structs, whose fields a kernel reads and writes as attributes."""
    return np.dtype(list(fields.items()), align=True)


class _CompileClock(event.Listener):
    """Adds up the time spent compiling. numba's compiler lock admits one thread at a time."""

    def __init__(self) -> None:
        self._depth = 0
        # One tuple, so that other threads never see half an update.
        self._spent_and_since: tuple[float, float | None] = (0.0, None)

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] not in _kernels:
            return
        self._depth += 1
        if self._depth == 1:
            spent = self.seconds()
            self._spent_and_since = (spent, time.monotonic())
            if not spent:
                log.info("compiling kernels on first use; the time limit waits")
                if _uncached:
                    log.warning("no writable folder for compiled kernels; set NUMBA_CACHE_DIR to keep them")

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] not in _kernels:
            return
        self._depth -= 1
        if self._depth == 0:
            self._spent_and_since = (self.seconds(), None)

    def seconds(self) -> float:
        spent, since = self._spent_and_since
        return spent if since is None else spent + time.monotonic() - since


_compile_clock = _CompileClock()
event.register("numba:compile", _compile_clock)


def clock() -> float:
    """Monotonic seconds that stand still while a kernel compiles."""
    return time.monotonic() - _compile_clock.seconds()


@intrinsic
def saturating_add(_: Any, kind: Any, other: Any) -> Any:
    """The sum in the unsigned type of the first argument. The second must fit in that type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = builder.uadd_with_overflow(arguments[0], context.cast(builder, arguments[1], other, kind))
        value = builder.extract_value(total, 0)
        return builder.select(builder.extract_value(total, 1), value.type(-1), value)

    return kind(kind, other), generate
