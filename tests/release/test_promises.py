"""Whatever a release offered still holds. A new release adds a file of promises; none is ever edited."""

import hashlib
import importlib
from pathlib import Path

import pytest

from tests.release.surface import surface

FOLDER = Path(__file__).parent
RELEASES = sorted(FOLDER.glob("promises_*.txt"))
DIGESTS = {"promises_0.1.0.txt": "03e910963d2d9a4a", "../service/store_v1.sql": "2c18541dd959423b"}

pytestmark = pytest.mark.filterwarnings("ignore:.* is deprecated. use sepsat:DeprecationWarning")


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Installing sepsat does this, but the tests also run in a checkout that is only on the path.
        patch.syspath_prepend(FOLDER.parents[1] / "compat")
        importlib.import_module("_sepsat_old_names")
    return surface("sepsat.service.cli.main", tmp_path_factory.mktemp("surface"))


def test_what_was_released_is_not_edited():
    assert {path.name for path in RELEASES} <= set(DIGESTS)
    assert {
        name: hashlib.sha256((FOLDER / name).read_bytes()).hexdigest()[:16] for name in DIGESTS
    } == DIGESTS


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_promise_holds(today, release):
    promises = {line for line in release.read_text().splitlines() if " requires " not in line}
    assert sorted(promises - today) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_requires_more(today, release):
    promises = set(release.read_text().splitlines())
    demands = [line for line in today - promises if " requires " in line]
    assert [line for line in demands if f"{line.partition(' requires ')[0]} exists" in promises] == []
