"""sepsat as a guest in someone else's program."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import networkx

import sepsat

UNGUARDED_SCRIPT = """
import logging, signal
def state():
    loggers = logging.getLogger(), logging.getLogger("sepsat")
    return [(log.level, log.handlers[:]) for log in loggers], [signal.getsignal(n) for n in signal.Signals]
before = state()
print("started")
import sepsat
print(sepsat.solve(b"h 1 2 0 3 -1 0 2 -2 0", workers=2).cost)
print(sepsat.SeparatorComposite().sample_qubo({(0, 1): -1}, strategy="pure", rounds=1).first.energy)
print(state() == before)
"""


def test_a_script_needs_no_guard_and_keeps_its_signals_and_logging(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert (done.stdout.split(), done.stderr) == (["started", "2", "-1.0", "True"], "")


LATE_STEP_SCRIPT = """
import atexit, threading, time
import dimod, networkx, sepsat, sepsat.threads
sepsat.threads._PATIENCE_AT_EXIT = 200
called, exiting = threading.Event(), threading.Event()
atexit.register(exiting.set)
class Late(dimod.RandomSampler):
    def sample(self, bqm, **_):
        called.set()
        exiting.wait()
        time.sleep(0.5)
        print("the step ended")
        return super().sample(bqm)
sepsat.solve(networkx.cycle_graph(5), sampler=Late(), strategy="pure", cancel=called, time_limit=200)
print("the solve returned")
"""


def test_python_does_not_exit_in_the_middle_of_a_step():
    done = subprocess.run(
        [sys.executable, "-c", LATE_STEP_SCRIPT], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, "the solve returned\nthe step ended\n")


def cut_of_cycle(length):
    return sepsat.solve(networkx.cycle_graph(length), time_limit=60).objective


def test_solves_run_side_by_side_in_threads():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(cut_of_cycle, [5, 8, 11])) == [4, 8, 10]


def test_inside_a_running_event_loop_as_in_a_notebook():
    async def cell():
        return cut_of_cycle(7)

    # In a thread of its own, since a browser test may hold this one's loop.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(asyncio.run, cell()).result() == 6


def test_the_package_declares_its_types():
    assert (files("sepsat") / "py.typed").is_file()


HANDLING_SCRIPT = """
import os, signal, subprocess, sys, threading
import networkx, sepsat
problem = sepsat.read(networkx.grid_2d_graph(60, 60))
def leaves():
    return [sorted(nodes) for _, nodes in sepsat.tree(problem, seed=1).to_networkx().nodes(data="variables")]
expected, caught, found = leaves(), [], []
signal.signal(signal.SIGTERM, lambda *_: caught.append(1))
send = f"import os, time\\nwhile True: os.kill({os.getpid()}, 15); time.sleep(0.001)"
sender = subprocess.Popen([sys.executable, "-c", send], stderr=subprocess.DEVNULL)
try:
    while not caught:
        signal.pause()
    worker = threading.Thread(target=lambda: found.append(leaves()))
    worker.start()
    worker.join()
finally:
    sender.kill()
    sender.wait()
print(found == [expected])
"""


def test_metis_leaves_a_programs_sigterm_handler_alone():
    done = subprocess.run(
        [sys.executable, "-c", HANDLING_SCRIPT], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "True\n", "")
