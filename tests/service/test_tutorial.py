"""docs/tutorials/lab.md, command by command. Only the ports differ."""

import doctest
import re
import shlex
import subprocess
from contextlib import ExitStack

from tests.service.servers import PATIENCE, ROOT, SEPSAT, Process, environment, free_port

LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def test_the_lab_tutorial_prints_what_it_says(tmp_path):
    page = (ROOT / "docs/tutorials/lab.md").read_text()
    ports = {"8000": str(free_port()), "8765": str(free_port())}
    page = re.sub("|".join(ports), lambda port: ports[port[0]], page)
    (tmp_path / "plan.lp").write_text(re.search(r"(?s)```text\n(.*?)```", page)[1])
    _, *steps = re.split(r"(?m)^\$ ", "".join(re.findall(r"(?s)```console\n(.*?)```", page)))
    assert steps[-1].startswith("sepsat usage")

    shell = f'sepsat() {{ exec {shlex.join(SEPSAT)} "$@"; }}\n'
    with ExitStack() as background:
        for number, step in enumerate(steps):
            command, _, expected = step.partition("\n")
            arguments = ["sh", "-c", shell + command.removesuffix("&")]
            if command.startswith("export "):
                shell += f"{command}\n"
            elif command.endswith("&"):
                process = background.enter_context(Process(arguments, tmp_path / f"{number}.log"))
                process.wait_for_line("listening on|not a QPU")
            else:
                run = subprocess.run(
                    arguments, cwd=tmp_path, env=environment(), capture_output=True, timeout=PATIENCE
                )
                output = run.stdout.decode()
                assert run.returncode == 0, run.stderr.decode()
                assert doctest.OutputChecker().check_output(expected, output, LOOSELY), output
