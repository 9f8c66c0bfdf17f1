"""Rewrite the output and figures of the manual's examples: python tests/studies/manual.py [PAGE...]

A figure is taken from the example that saves a file of its name.
"""

import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import manual


def refresh(page):
    with tempfile.TemporaryDirectory() as folder:
        text = page.read_text(encoding="utf-8")
        for mark, output in reversed(manual.run_examples(page, Path(folder))):
            text = (
                f"{text[: mark.start()]}{mark['mark']}\n\n```text\n{output}```{text[mark.end() :]}"
            )
        page.write_text(text, encoding="utf-8")
        for figure in Path(folder).glob("*.png"):
            if f"figures/{figure.name})" in text:
                shutil.copy(figure, manual.ROOT / "docs" / "figures")


if __name__ == "__main__":
    for page in list(map(Path, sys.argv[1:])) or filter(manual.has_examples, manual.PAGES):
        print(page.name, flush=True)
        refresh(page)
