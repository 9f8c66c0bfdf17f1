"""The documented examples run as written, each page in a new folder and process."""

import re
import shlex
from pathlib import Path

import pytest
from support.commands import run, run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("case_studies/**/*.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dlm ")]


def case(page):
    marks = [pytest.mark.slow, *[pytest.mark.stack] * ("pymc" in page.name)]
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", [case(p) for p in PAGES if commands(p) or blocks(p, "python")])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(text, encoding="utf-8")
    for arguments in commands(page):
        result = run(*arguments)
        assert result.exit_code == 0, result.stderr
    result = run_python("-c", "\n".join(blocks(page, "python")), cwd=tmp_path, MPLBACKEND="Agg")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
