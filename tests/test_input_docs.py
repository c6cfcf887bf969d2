"""The examples on the pages about input run, and print what the pages say."""

import doctest
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.service.servers import PATIENCE, SEPSAT, environment
from tests.simulated import simulated_qpu

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.MULTILINE | re.DOTALL)
    assert found
    return found


def failures(page):
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, page, 0)
    return doctest.DocTestRunner(verbose=False).run(session).failed


@pytest.mark.parametrize("page", ["python.md", "migrating.md"])
def test_python_examples(page):
    assert not failures(page)


def test_the_readmes_example(capsys):
    (example,) = blocks("../README.md", "python")
    exec(example.replace("time_limit=5", "time_limit=600, rounds=1, workers=1"), {})
    assert re.fullmatch(r"\d+ pairs are parted, and 200 people move\n", capsys.readouterr().out)


def test_the_ocean_tutorial():
    with simulated_qpu():
        assert not failures("tutorials/ocean.md")


def test_the_maxsat_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not failures("tutorials/maxsat.md")
    check_shell_examples("tutorials/maxsat.md", tmp_path)


@pytest.mark.parametrize("page", ["formats.md", "counting.md", "web.md"])
def test_shell_examples(page, tmp_path):
    check_shell_examples(page, tmp_path)


def check_shell_examples(page, folder):
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, output = example.partition("\n")
        script = f'sepsat() {{ {shlex.join(SEPSAT)} "$@"; }}; {command}'
        done = subprocess.run(
            script,
            shell=True,
            cwd=folder,
            env=environment(),
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode in (0, 10, 30), done.stderr
        assert done.stdout == output
