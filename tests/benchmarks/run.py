"""Speed and memory: python tests/benchmarks/run.py [SECTION ...]

docs/explanation/performance.md explains each figure. The data come from DLM_REFERENCE_DIR.
"""

import json
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import cases, kernels
from benchmarks.measure import process, python, warm

import dlm
from dlm.cli.starter import EXAMPLES
from dlm.models.machinery.target import as_target
from dlm.simulation.running import loop

PLAIN_DRAWS, R_DRAWS = 40, 300
FISHMETHODS = """
catch <- read.csv(commandArgs(TRUE)[1])
prior <- function(dist, low, up, mean, sd, ...) list(dist=dist, low=low, up=up, mean=mean, sd=sd, ...)
used <- system.time(fishmethods::dbsra(
  year=catch$year, catch=catch$catch, agemat=11, nsims=as.integer(commandArgs(TRUE)[2]), grout=0,
  k=list(low=100, up=15000, tol=0.01, permax=1000), b1k=prior("none", 0.01, 0.99, 1, 0.1),
  btk=prior("beta", 0.01, 0.99, 0.4, 0.1, refyr=2009), fmsym=prior("lnorm", 0.1, 2, -0.223, 0.2),
  bmsyk=prior("beta", 0.05, 0.95, 0.4, 0.05), M=prior("lnorm", 0.001, 1, -2.9, 0.4)))
cat(used[["elapsed"]], "\\n")
"""  # noqa: E501


def show(what, ours, unit, target=None, plain=None, against="plain"):
    goal = "" if target is None else f"{'meets' if ours <= target else 'MISSES'} {target:g}"
    ratio = (
        "" if plain is None else f"{against} / ours = {plain / ours:,.{3 * (plain < 9 * ours)}f}"
    )
    print(f"{what:<46}{ours:>8.3g} {unit:<3} {goal:<12} {ratio}", flush=True)


def plain_seconds(model):
    """Per draw."""

    def solve(seed):
        rng = np.random.default_rng(seed)
        for _ in range(PLAIN_DRAWS):
            cases.plain_draw(model, rng)

    return warm(solve, 1).cpu / PLAIN_DRAWS


def seconds_per_draw(model, size=10_240):
    """From a normal score to the OFL, reference points and likelihood, on one thread."""

    def evaluate(seed):
        rng = np.random.default_rng(seed)
        with as_target(model._posterior, 1) as target:
            target.evaluate_fn(target.base.sample(size, rng), rng)

    return warm(evaluate, 3).cpu / size


def draws():
    model = cases.cowcod()
    ours = warm(lambda seed: model.fit(seed=seed, draws=10_000, precision=1), 9).wall
    show("DB-SRA, 10,000 cowcod draws", ours, "s", 0.1, 10_000 * plain_seconds(model))
    available = 'cat(requireNamespace("fishmethods", quietly=TRUE), "\\n")'
    if shutil.which("Rscript") and "TRUE" in process("Rscript", "-e", available).output:
        with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
            print(FISHMETHODS, file=script, flush=True)
            printed = process("Rscript", script.name, cases.COWCOD_CATCH, R_DRAWS).output
        show("", ours, "s", None, float(printed.split()[-1]) * 10_000 / R_DRAWS, "fishmethods")
    else:
        print("  R's fishmethods is not installed, so it is not timed.")
    for what, model, target in (
        ("DB-SRA, 109 years", cases.cowcod(), None),
        ("XSSS, 2 sexes, 81 ages, 75 years, Pope", cases.long_lived(), 40),
        ("The same, Baranov", cases.long_lived(catch_equation="baranov"), 100),
    ):
        plain = 1e6 * plain_seconds(model) if "Baranov" not in what else None
        show(f"{what}, a draw", 1e6 * seconds_per_draw(model), "µs", target, plain)


def limits():
    peak = kernels.peak_operations()
    show("The processor's limit, multiply-adds", peak / 1e9, "/ns")
    for what, seconds, operations in kernels.inner_loops():
        share = operations / seconds / peak
        show(f"{what}: {share:.0%} of the limit", 1e9 * seconds, "ns")


def fits():
    for what, model, target in (
        ("XDB-SRA, China rockfish", cases.china(), 0.5),
        ("XSSS, canary rockfish", cases.canary(), 2),
    ):
        done = []
        ours = warm(lambda seed, model=model, done=done: done.append(model.fit(seed=seed))).wall
        assert all(fit.converged for fit in done)
        evaluations = np.median([fit.diagnostics["evaluations"] for fit in done])
        show(
            f"{what}, {evaluations:,.0f} draws",
            ours,
            "s",
            target,
            evaluations * plain_seconds(model),
        )


def refits():
    """The catch-at-age model in closed loop, over 50 years of history and 75 of management."""
    for what, with_lengths, target in (("ages", False, 0.25), ("lengths and growth", True, 1)):
        seconds, original = [], loop.assess

        def timed(*arguments, seconds=seconds, original=original):
            start = time.process_time()
            found = original(*arguments)
            seconds.append(time.process_time() - start)
            return found

        with mock.patch.object(loop, "assess", timed):
            assert cases.managed_with_samples(with_lengths).run(workers=1).failures.empty
        show(f"Catch-at-age refit, {what}", np.median(seconds[1:]), "s", target)


def commands():
    plain = python("-c", "import numpy, pandas, numba", repeats=5)
    fit = ("-m", "dlm", "fit", EXAMPLES / "xdbsra.toml")
    show("import numpy, pandas, numba", plain.wall, "s")
    show("dlm --help", python("-m", "dlm", "--help", repeats=5).wall, "s", 0.3)
    with tempfile.TemporaryDirectory() as cache:
        first, later = (python(*fit, "--json", repeats=n, NUMBA_CACHE_DIR=cache) for n in (1, 5))
        report = python(*fit, "--out", "results", repeats=3, NUMBA_CACHE_DIR=cache)
    show("dlm fit --json, XDB-SRA", later.wall, "s", 2 * plain.wall)
    show("  its memory", later.megabytes, "MB", 500)
    show("  the first run, compiling", first.wall, "s")
    show("  with --out, its diagnostics and report", report.wall, "s", 3)
    with tempfile.TemporaryDirectory() as cache:
        first, later = (python("-m", "dlm", "demo", NUMBA_CACHE_DIR=cache) for _ in range(2))
    assert "OFL" in first.output
    assert later.output == first.output
    show("dlm demo, compiling its three methods", first.wall, "s", 15)
    show("  its memory", first.megabytes, "MB")
    show("  a later run", later.wall, "s")


def nuts():
    """Whole commands on the examples, with warm caches."""

    def command(name, engine, repeats):
        arguments = ("-m", "dlm", "fit", EXAMPLES / f"{name}.toml", "--engine", engine, "--json")
        python(*arguments)
        return python(*arguments, repeats=repeats)

    for name, target in (("xdbsra", 2), ("xsss", 3)):
        chains, plain = command(name, "mcmc", 3), command(name, "ais", 3)
        what = f"dlm fit --engine mcmc, {name}: {chains.wall:.1f} s against {plain.wall:.1f} s"
        show(what, chains.wall / plain.wall, "x", target)
    chains = command("catch_at_age", "mcmc", 1)
    ess = json.loads(chains.output)["diagnostics"]["ess"]
    show(f"dlm fit --engine mcmc, catch_at_age, ESS {ess:,.0f}", chains.wall, "s", 30)
    show("  its memory", chains.megabytes, "MB")


def scaling():
    """Ten times the size may cost ten times as much."""
    code = (
        "import warnings; from benchmarks import cases, measure; warnings.simplefilter('ignore'); "
        "model = cases.long_lived(years={years}, indices={indices}); "
        "print(measure.warm(lambda s: model.fit('mc', seed=s, draws={draws}, precision=1, "
        "max_evaluations={draws}), 1).cpu)"
    )
    base = {"years": 75, "indices": 2, "draws": 20_000}
    small = python("-c", code.format(**base))
    for name, size in base.items():
        large = python("-c", code.format(**base | {name: 10 * size}))
        show(
            f"XSSS, ten times the {name}: time", float(large.output) / float(small.output), "x", 12
        )
        print(f"  memory: {small.megabytes:.0f} MB, then {large.megabytes:.0f} MB")


def growth():
    """The recommended assessment, at ten times the years, indices or length bins."""
    code = (
        "import warnings; from benchmarks import cases; warnings.simplefilter('ignore'); "
        "print(*cases.cost_of(cases.recommended(**{sizes})))"
    )
    for what, base, grown in (
        ("With indices", {"years": 60, "indices": 2}, ("years", "indices")),
        ("With lengths", {"years": 60, "indices": 0, "bins": 25}, ("years", "bins")),
    ):
        for name, sizes in {"": base, **{n: base | {n: 10 * base[n]} for n in grown}}.items():
            cost = python("-c", code.format(sizes=sizes))
            seconds, converged = map(float, cost.output.split())
            size, verdict = (
                f", ten times the {name}" * bool(name),
                ", NOT CONVERGED" * (not converged),
            )
            show(f"{what}{size}, in {cost.megabytes:.0f} MB{verdict}", seconds, "s")


def evaluation():
    with tempfile.TemporaryDirectory() as folder:
        python("-m", "dlm", "init", "auto", folder)
        whole = python("-m", "dlm", "evaluate", Path(folder, "assessment.toml"))
    show("dlm evaluate, the example at 200 replicates", whole.wall / 60, "min", 15)


def workbench():
    """From moving a prior's slider to the new advice and its figures, as the browser sees it."""
    from support.workbench import chromium, serving, visiting

    drawn = "run => document.querySelector('#results')?.dataset.run == run && "
    drawn += "[...document.images].every(image => image.complete)"
    with tempfile.TemporaryDirectory() as folder:
        python("-m", "dlm", "init", "xdbsra", folder)
        with serving(folder) as address, chromium() as browser, visiting(browser, address) as page:
            page.get_by_role("link", name="Advice").click()
            page.get_by_role("button", name="Fit", exact=True).click()
            page.get_by_role("link", name="Open the report").wait_for()
            seconds = []
            for run in range(2, 12):
                start = time.perf_counter()
                page.get_by_label("Depletion: To, as a slider").fill(f"{0.3 + 0.02 * run:.2g}")
                page.wait_for_function(drawn, arg=run)
                seconds.append(time.perf_counter() - start)
                time.sleep(2)  # as a user would look, while the diagnostics start
    show("Workbench, a changed prior of XDB-SRA: median", np.median(seconds), "s", 1)
    show("  the slowest of 10", max(seconds), "s")


SECTIONS = {
    section.__name__: section
    for section in (
        draws,
        limits,
        fits,
        refits,
        commands,
        nuts,
        scaling,
        growth,
        evaluation,
        workbench,
    )
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    if not cases.CHINA.exists():
        sys.exit("The outside data were not found. Set DLM_REFERENCE_DIR.")
    warnings.simplefilter("ignore", dlm.DlmWarning)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
