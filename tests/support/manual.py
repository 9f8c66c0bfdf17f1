"""The manual's pages, and running their examples."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

from support.commands import run, run_python
from support.r import run_r

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("case_studies/**/*.md")]
#: An example; or the mark of its output, with the part to show and then what the page shows.
_PART = re.compile(
    r"^```(?P<language>sh|python|r|toml)\n(?P<code>.*?)^```"
    r'|^(?P<mark><!-- output(?:: (?P<count>\d+) lines)?(?: from "(?P<start>[^"]*)")? -->)'
    r"(?:\n\n```text\n(?P<shown>.*?)^```)?",
    re.S | re.M,
)
_END = "(end of an example)"
_SCRIPTS = {"python": f"print({_END!r})", "r": f'cat("{_END}\\n")'}


def parts(page):
    return list(_PART.finditer(page.read_text(encoding="utf-8")))


def commands(part):
    lines = part["code"].splitlines() if part["language"] == "sh" else []
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dlm ")]


def has_examples(page):
    return any(commands(part) or part["language"] in _SCRIPTS for part in parts(page))


def run_examples(page, folder):
    """Each mark of output, with what it should show. Commands run first, and then each script."""
    found, printed = parts(page), {}
    with chdir(folder):
        for part in found:
            if part["language"] == "toml" and (named := re.match(r"# (\S+\.toml)\n", part["code"])):
                Path(named[1]).parent.mkdir(exist_ok=True)
                Path(named[1]).write_text(part["code"], encoding="utf-8")
            for arguments in commands(part):
                result = run(*arguments)
                assert result.exit_code == 0, result.stderr
                printed[part] = result.stdout
    for language, ending in _SCRIPTS.items():
        if own := [part for part in found if part["language"] == language]:
            code = "".join(f"{part['code']}{ending}\n" for part in own)
            output = run_r(code, folder) if language == "r" else _run_python(code, folder)
            printed |= zip(own, output.split(f"{_END}\n"), strict=False)
    marks = [(mark, found[i - 1]) for i, mark in enumerate(found) if mark["mark"]]
    return [(mark, _excerpt(printed[example], mark)) for mark, example in marks]


def _run_python(code, folder):
    result = run_python("-c", code, cwd=folder, MPLBACKEND="Agg")
    assert result.returncode == 0, result.stderr
    return result.stdout


def _excerpt(output, mark):
    lines = [line.rstrip() for line in output[output.index(mark["start"] or "") :].splitlines()]
    shown = lines[: int(mark["count"])] if mark["count"] else lines
    return "\n".join(shown).strip("\n") + "\n…" * any(lines[len(shown) :]) + "\n"
