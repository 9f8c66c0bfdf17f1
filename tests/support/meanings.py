"""What a text file means to dlm. To record new fixtures: python -m support.meanings

Run that in tests/. It keeps every meaning that is already recorded.
"""

import json
import tomllib
from pathlib import Path

import dlm
from dlm.common.errors import quietly

FILES = Path(__file__).parents[1] / "fixtures" / "files"
RECORD = FILES / "meanings.json"


def meaning_of(path):
    """As plain data, in the tables that would state every setting."""
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    with quietly():
        if "experiment" in tables:
            found = _of_experiment(dlm.read_experiment(path))
        elif "priors" in tables:
            found = _of_assessment(dlm.read_assessment(path))
        else:
            from dlm.io.rule_file import read_rule_file

            found = read_rule_file(path).rule._to_table()
    return json.loads(json.dumps(found, default=repr))


def _of_policy(policy):
    return policy._to_table() | {"p_star": policy._p_star, "safe": policy._wants_safe_limit}


def _of_assessment(assessment):
    model = assessment.model
    return {
        "model": model.describe(),
        "catch": model.stock.total_catch.sum().round(6),
        "indices": {index.name: index.values.sum().round(6) for index in model.stock.indices},
        "priors": {name: repr(prior) for name, prior in model.priors.items()},
        "advice": _of_policy(assessment.policy),
        "alternatives": [*getattr(assessment, "sensitivity", {}).get("alternatives", ())],
    }


def _of_experiment(experiment):
    return {
        "size": [experiment.years, experiment.replicates, experiment.seed],
        "scenarios": {
            name: {"depletion": own.operating_model.depletion, "M": own.operating_model.M}
            | {key: [p.every, p.indices] for key, p in own.procedures.items()}
            | {f"advice of {key}": _of_policy(p.advice) for key, p in own.procedures.items()}
            for name, own in experiment.scenarios.items()
        },
    }


if __name__ == "__main__":
    known = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    paths = {path.relative_to(FILES).as_posix(): path for path in sorted(FILES.glob("*/*.toml"))}
    known |= {name: meaning_of(path) for name, path in paths.items() if name not in known}
    lines = (f"{json.dumps(name)}: {json.dumps(meaning)}" for name, meaning in known.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
