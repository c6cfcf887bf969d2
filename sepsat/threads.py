"""The threads of one solve.

All work happens in daemon threads while the caller watches the clock. So a solve ends on time even
if a sampler never returns, and it needs no signal handler and no `__main__` guard.
"""

import atexit
import threading
import time
from collections.abc import Callable

from sepsat.formula.deadline import Deadline, Expired

_NAME = "sepsat"
_PATIENCE_AT_EXIT = 5.0


class ThreadGroup:
    def __init__(self, deadline: Deadline) -> None:
        self.error: BaseException | None = None
        """The first failure. It ends the solve."""
        self._deadline = deadline
        self._working = 0
        self._changed = threading.Condition()

    def start(self, work: Callable[[], object]) -> None:
        with self._changed:
            self._working += 1
        threading.Thread(target=self._run, args=(work,), name=_NAME, daemon=True).start()

    def wait(self, seconds: float) -> bool:
        """True if all work has ended."""
        with self._changed:
            return self._changed.wait_for(lambda: self._working == 0, seconds)

    def _run(self, work: Callable[[], object]) -> None:
        try:
            work()
        except Expired:
            pass
        except BaseException as error:
            self.error = self.error or error
            self._deadline.stop()
        finally:
            with self._changed:
                self._working -= 1
                self._changed.notify_all()


@atexit.register
def _finish_steps() -> None:
    """A solve may return before its last step ends, and Python aborts if it exits while that is in C++."""
    end = time.monotonic() + _PATIENCE_AT_EXIT
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(0.0, end - time.monotonic()))
