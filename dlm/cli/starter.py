"""`dlm init` and `dlm demo`, which share the bundled simulated stock."""

import tomllib
from pathlib import Path

from dlm.cli.console import say, tell
from dlm.common.errors import InputError, list_names, unknown_name
from dlm.common.files import replacing

EXAMPLES = Path(__file__).parent / "examples"


def write_example(method: str, folder: Path) -> None:
    """Copy a method's example file and its data, replacing nothing."""
    available = {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}
    source = available.get(method.lower().replace("-", ""))
    if source is None:
        raise unknown_name("method", method, available)
    data = tomllib.loads(source.read_text(encoding="utf-8"))["data"]
    tables = [name for name in data.values() if str(name).endswith(".csv")]
    copies = {"assessment.toml": source} | {name: EXAMPLES / name for name in tables}
    if existing := [name for name in copies if (folder / name).exists()]:
        raise InputError(f"{folder} already has {list_names(existing)}. Choose another folder.")
    for name, original in copies.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(original.read_bytes())
    say(f"Wrote {list_names(copies)} to {folder}. The data are simulated: replace them with yours.")
    say(f"Next: dlm check {folder / 'assessment.toml'}")
    say(f"Then: dlm fit {folder / 'assessment.toml'} --out {folder / 'results'}")


def run_demo(out: Path | None) -> int:
    """Fit the XDB-SRA example, and return the exit code."""
    from dlm.cli.fit import fit_file, show_fit

    code = show_fit(*fit_file(EXAMPLES / "xdbsra.toml", {}, out), out)
    tell("To start on your own stock: dlm init xdbsra my-stock")
    return code
