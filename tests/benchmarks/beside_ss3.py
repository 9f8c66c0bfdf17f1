"""The council's catch-and-length fits and draws of XSSS, here and by an installed Stock Synthesis.

python tests/benchmarks/beside_ss3.py PATH_TO_SS3 [MODEL ...]
"""

import json
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import cases
from benchmarks.measure import process, python, warm
from benchmarks.run import seconds_per_draw

import dlm

COUNCIL = cases.CHINA.parents[1] / "ss3_council"
#: Current versions of Stock Synthesis refuse the fourth model, squarespot.
MODELS = ("quillback_wa", "copper_or", "quillback_ca")
#: Models in which Stock Synthesis solves R0 for one draw, as XSSS has it do. Both use Baranov.
DRAWS = {"ssdl_sss_bh": "ss3_inputs_only", "salt_depl40_hybrid": "ss3"}


def stock_synthesis(program, source, folder):
    """One search from the final values in the control file, with the Hessian."""
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    starter = (source / "starter.ss").read_text()
    data, control, start, *_ = re.finditer(r"^[^#\s]\S*", starter, re.MULTILINE)
    (folder / "starter.ss").write_text(f"{starter[: start.start()]}0{starter[start.end() :]}")
    for name, copy in ((data[0], "data.ss_new"), (control[0], "control.ss_new")):
        shutil.copyfile(source / copy, folder / name)
    cost = process("sh", "-c", 'cd "$1" && exec "$2"', "sh", folder, program)
    assert (folder / "ss3.std").exists(), "Stock Synthesis gave no standard errors"
    return cost


def compare(program, name, scratch):
    theirs = stock_synthesis(program, COUNCIL / name, scratch / "theirs")
    path = dlm.import_ss3(COUNCIL / name, scratch / "ours", estimate=True).path
    assessment = dlm.read_assessment(path)
    print(f"{name}: Stock Synthesis {theirs.wall:.1f} s ({theirs.cpu:.1f} s of processor time)")
    costs = {
        "the fit, with restarts": warm(lambda seed: assessment.fit(seed=seed), 3),
        "the fit, one search": warm(lambda seed: assessment.fit(seed=seed, restarts=0), 3),
        "dlm fit --json": python("-m", "dlm", "fit", path, "--json"),
    }
    for what, cost in costs.items():
        print(f"  {what:<24}{cost.wall:6.2f} s, {theirs.wall / cost.wall:5.1f} times as fast")
    if assessment.model.recruitment_sd:
        cost = python("-m", "dlm", "fit", path, "--json", "--engine", "mcmc")
        ess = json.loads(cost.output)["diagnostics"]["ess"]
        print(f"  dlm fit --engine mcmc   {cost.wall:6.1f} s, converged, ESS {ess:,.0f}")


def compare_draw(program, name, scratch):
    source, folder = cases.REFERENCE / DRAWS[name] / name, scratch / "theirs"
    inputs_only = shutil.ignore_patterns("*.par")
    shutil.copytree(source, folder, ignore=inputs_only, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    theirs = process("sh", "-c", 'cd "$1" && exec "$2" -nohess', "sh", folder, program, repeats=3)
    assert (folder / "ss3.par").exists(), "Stock Synthesis found no R0"
    model = dlm.read_assessment(dlm.import_ss3(source, scratch / "ours").path).model
    ours = seconds_per_draw(model, 2048)
    print(f"{name}: Stock Synthesis {theirs.cpu:.2f} s a draw, and ours {1e6 * ours:.0f} µs")
    print(f"  {theirs.cpu / ours:,.0f} times as fast, on one core; the target is 10,000")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not (program := shutil.which(sys.argv[1])):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", dlm.DlmWarning)
    for name in sys.argv[2:] or (*DRAWS, *MODELS):
        with tempfile.TemporaryDirectory() as scratch:
            compare_fn = compare_draw if name in DRAWS else compare
            compare_fn(Path(program).resolve(), name, Path(scratch))
