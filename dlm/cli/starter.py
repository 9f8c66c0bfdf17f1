"""Ways to start an assessment: `dlm app`, `dlm init` and `dlm import-ss3`."""

import importlib.util
import sys
import tomllib
from pathlib import Path

from dlm.cli.console import say, tell, wrapped
from dlm.common.errors import InputError, list_names, unknown_name
from dlm.common.files import replacing

EXAMPLES = Path(__file__).parent / "examples"


def start_workbench(folder: Path, port: int, opens_browser: bool) -> None:
    """Serve the workbench until it is interrupted."""
    if not all(map(importlib.util.find_spec, ("starlette", "uvicorn"))):
        raise InputError(
            'the workbench is not installed. In your copy of dlm, run: pip install ".[app]"'
        )
    from dlm.app.web.server import serve

    def announce(address: str) -> None:
        say(address)
        tell(f"The workbench for {folder.resolve()} is at that address. Press Ctrl-C to stop it.")
        sys.stdout.flush()

    serve(folder, port, EXAMPLES / "auto.toml", announce, opens_browser)


def write_example(method: str, folder: Path) -> None:
    """Copy a method's example file and its data, replacing nothing."""
    available = {path.stem: path for path in sorted(EXAMPLES.rglob("*.toml"))}
    source = available.get(method.lower().replace("-", "")) or available.get(
        method.lower().replace("-", "_")
    )
    if source is None:
        raise unknown_name("method", method, available)
    content = tomllib.loads(source.read_text(encoding="utf-8"))
    data = content.get("data") or content["operating_model"]
    tables = [name for name in data.values() if str(name).endswith(".csv")]
    file = "assessment.toml" if "data" in content else "experiment.toml"
    copies = {file: source} | {name: EXAMPLES / name for name in tables}
    if existing := [name for name in copies if (folder / name).exists()]:
        raise InputError(f"{folder} already has {list_names(existing)}. Choose another folder.")
    for name, original in copies.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(original.read_bytes())
    say(f"Wrote {list_names(copies)} to {folder}. The data are simulated: replace them with yours.")
    if "rebuilding" in content.get("advice", {}):
        say(f"Next: dlm rebuild {folder / file} --out {folder / 'results'}")
    elif "data" in content:
        _say_next_steps(folder)
    else:
        say(f"Next: dlm {'calibrate' if 'calibration' in content else 'simulate'} {folder / file}")


def import_model(folder: Path, out: Path, fixed: bool, estimate: bool) -> None:
    """Import Stock Synthesis files, and say what was left out and assumed."""
    from dlm.common.computing.compiled import announcing_compilation
    from dlm.io.ss3 import import_ss3

    with announcing_compilation(tell):
        imported = import_ss3(folder, out, fixed=fixed, estimate=estimate)
    say(f"Wrote {imported.path} and its tables.")
    for title, items in (("Left out:", imported.left_out), ("To check:", imported.notes)):
        if items:
            say("\n".join([title, *(wrapped(f"- {item}", "  ") for item in items)]))
    _say_next_steps(out)


def _say_next_steps(folder: Path) -> None:
    say(f"Next: dlm check {folder / 'assessment.toml'}")
    say(f"Then: dlm fit {folder / 'assessment.toml'} --out {folder / 'results'}")
