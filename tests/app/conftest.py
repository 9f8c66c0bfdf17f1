import pytest

from dlm.app.actions import perform
from dlm.app.folder import Folder
from dlm.app.web import pages
from dlm.app.workbench import Workbench
from dlm.cli.starter import EXAMPLES


class Driven(Workbench):
    """A workbench with no server or browser."""

    def do(self, action, **values):
        with self.lock:
            return perform(self, action, "here", values)

    def enter(self, entries):
        for field, value in entries.items():
            assert self.do("enter", field=field, value=value), self.refusal

    def page(self, step):
        with self.lock:
            return pages.render(self, step, "token")


@pytest.fixture
def home(tmp_path):
    (tmp_path / "stock").mkdir()
    return (tmp_path / "stock").resolve()


@pytest.fixture
def start(home):
    started = []

    def start_fn():
        started.append(Driven(Folder(home), EXAMPLES / "auto.toml"))
        return started[-1]

    yield start_fn
    for bench in started:
        bench.close()


@pytest.fixture
def bench(start):
    return start()


@pytest.fixture
def example(bench):
    assert bench.do("open_example")
    return bench
