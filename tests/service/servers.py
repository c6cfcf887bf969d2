"""Real servers, databases and Dask clusters as processes on 127.0.0.1, for the tests and the benchmarks."""

import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import psycopg

ROOT = Path(__file__).parents[2]
PATIENCE = 180
SEPSAT = [sys.executable, "-m", "sepsat.service"]
DASK = [sys.executable, "-m", "dask"]
_NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Nothing here speaks TLS, and loading the usual certificates takes longer than most tests.
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def wait_for(condition, what="the condition", seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**extra):
    """Ours, without the settings of whoever runs the tests, and with the tests' samplers importable."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SEPSAT_")}
    # The tests start dozens of processes, and each would compile the sources again.
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    if cache := os.environ.get("SEPSAT_CACHE_DIR"):
        inherited["SEPSAT_CACHE_DIR"] = cache
    return inherited | {"PYTHONPATH": str(ROOT)} | extra


class Process:
    """A command whose output goes to a file."""

    def __init__(self, command, log_path, env=None):
        self.command, self.log_path, self.env = list(map(str, command)), log_path, env or {}
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill(everything=True)
            raise

    def __exit__(self, *_):
        self.kill(everything=True)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def start(self):
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("ab") as log:
            self._log_start = log.tell()
            self.process = psutil.Popen(
                self.command, stdout=log, stderr=log, env=environment(**self.env), cwd=self.log_path.parent
            )
        return self

    def wait_for_line(self, pattern):
        def found():
            match = re.search(pattern, self.log_path.read_bytes()[self._log_start :].decode(errors="replace"))
            assert match or self.process.poll() is None, self.log
            return match

        return wait_for(found, pattern)

    def children(self):
        with suppress(psutil.NoSuchProcess):
            return self.process.children(recursive=True)
        return []

    def kill(self, everything=False):
        """kill -9, of this process alone unless `everything` is set."""
        if self.process is None or self.process.poll() is not None:
            return
        for victim in [self.process, *(self.children() if everything else [])]:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        self.process.wait()

    def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE)


class Caller:
    """Requests to the server at `self.url`."""

    http = None

    def connect(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=PATIENCE, verify=_NO_CERTIFICATES
        )

    def submit(self, content, **options):
        response = self.http.post("/jobs", params=options, content=content)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.http.get(f"/jobs/{job_id}").raise_for_status().json()

    def job_when(self, job_id, condition):
        def reached():
            job = self.job(job_id)
            assert condition(job) or not job["finished"], job
            return condition(job) and job

        return wait_for(reached, f"job {job_id}")

    def answered(self, job_id):
        """The job once it has saved an answer."""
        return self.job_when(job_id, lambda job: job["result"] and job["result"]["assignment"])

    def finished(self, job_id):
        return self.job_when(job_id, lambda job: job["finished"])


class Server(Process, Caller):
    """`sepsat serve` with one worker and short leases. It keeps its port and its store across restarts."""

    def __init__(self, folder, *flags, env=None):
        defaults = ["--port", 0, "--data-dir", folder / "data", "--workers", 1, "--lease", 2]
        super().__init__([*SEPSAT, "serve", *defaults, *flags], folder / "server.log", env)
        self.token = flags[flags.index("--token") + 1] if "--token" in flags else None
        self.data_dir = folder / "data"

    def __exit__(self, *_):
        super().__exit__()
        self.http.close()

    def start(self):
        super().start()
        self.url, port = self.wait_for_line(r"listening on (http://\S+:(\d+))\n").groups()
        self.command += ["--port", port]
        if self.http is None:
            self.connect(self.token)
        return self

    def solvers(self):
        """The worker processes that solve, as against those that read uploads."""
        found = []
        for child in self.children():
            with suppress(psutil.Error):
                found += [child] if "solver" in child.cmdline() else []
        return found

    def metric(self, name):
        return float(
            re.search(rf"^{re.escape(name)} (\S+)$", self.http.get("/metrics").text, re.MULTILINE)[1]
        )


class Scheduler(Process):
    def __init__(self, folder, protocol="tcp", env=None):
        port = free_port()
        self.address = f"{protocol}://127.0.0.1:{port}"
        flags = ["--host", "127.0.0.1", "--port", port, "--protocol", protocol]
        super().__init__([*DASK, "scheduler", *flags, *_NO_DASHBOARD], folder / "scheduler.log", env)

    def start(self):
        super().start().wait_for_line("Scheduler at:")
        return self


class DaskWorker(Process):
    def __init__(self, scheduler, preload=False, threads=1):
        folder = scheduler.log_path.parent
        flags = ["--host", "127.0.0.1", "--nthreads", threads, "--no-nanny", "--local-directory", folder]
        command = [*DASK, "worker", scheduler.address, *flags, *["--preload", "sepsat.worker"] * preload]
        super().__init__([*command, *_NO_DASHBOARD], folder / f"worker-{uuid.uuid4().hex}.log", scheduler.env)

    def start(self):
        super().start().wait_for_line("Registered to:")
        return self


def postgresql_binaries():
    """The folder of the server's programs, or None."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return initdb and Path(initdb).resolve().parent


class PostgreSQL:
    """A new cluster in a temporary folder. It refuses to run as root, so under root it runs as nobody."""

    def __init__(self, durable=True):
        """One that is not durable is quicker, and outlasts any crash but the machine's."""
        self._fsync = "on" if durable else "off"
        self.port, self.password = free_port(), uuid.uuid4().hex
        self._user = "nobody" if os.geteuid() == 0 else None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="sepsat-postgresql-"))
        (self._folder / "password").write_text(self.password)
        if self._user:
            shutil.chown(self._folder, self._user)
        login = "--username=sepsat", "--pwfile=password", "--auth=scram-sha-256"
        self._run("initdb", *login, "--no-sync", "-EUTF8", "--no-locale")
        self.start()
        return self

    def __exit__(self, *_):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync={self._fsync}"
        self._run("pg_ctl", "start", "--wait", f"--timeout={PATIENCE}", "--log=log", "-o", options)

    def stop(self):
        """Without a checkpoint, as in a crash."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self, name=None):
        name = name or f"test_{uuid.uuid4().hex}"
        server = f"postgresql://sepsat:{self.password}@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program, *arguments):
        command = [postgresql_binaries() / program, *arguments, "-D", "data"]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL)
