"""A server as a lab would run it: with an operator, named users, and a simulated QPU."""

import itertools

from sepsat.service.store.jobs import Store
from tests.service.problems import ENDLESS
from tests.service.servers import Caller, Server

OPERATORS_TOKEN = "open-sesame"


class User(Caller):
    def __init__(self, url, name, token):
        self.url, self.name, self.token = url, name, token
        self.connect(token)


class Lab(Server):
    def __init__(self, folder, solver):
        super().__init__(folder, "--token", OPERATORS_TOKEN, "--lease", 60, env=solver.environment)
        self.solver = solver
        self._numbers = itertools.count(1)
        self._users = []

    def __enter__(self):
        super().__enter__()
        self.store = Store(f"sqlite:///{self.data_dir}/jobs.db")
        return self

    def __exit__(self, *_):
        self.store.database.close()
        super().__exit__()

    def new_user(self, name, admin=False):
        name = f"{name}{next(self._numbers)}"
        self._users.append(User(self.url, name, self.store.users.add(name, admin)))
        return self._users[-1]

    def occupy_the_worker(self):
        """Jobs stay queued until `free_the_worker`. It is suspended meanwhile, and so takes no core."""
        self._blocker = self.submit(ENDLESS, sampler="none", time_limit=600)
        self.job_when(self._blocker, lambda job: job["state"] == "running")
        for solver in self.solvers():
            solver.suspend()

    def free_the_worker(self):
        for solver in self.solvers():
            solver.resume()
        self.http.delete(f"/jobs/{self._blocker}")

    def clean_up(self):
        for state in ("queued", "running"):
            for job in self.http.get("/jobs", params={"state": state, "limit": 1000}).json()["jobs"]:
                self.http.delete(f"/jobs/{job['id']}")
        for solver in self.solvers():
            solver.resume()
        while self._users:
            self._users.pop().http.close()
