"""Record what cat3advice and DLMtool advise for invented stocks: rule_peers.py RSCRIPT

RSCRIPT is an Rscript that can load both. The answers replace tests/fixtures/rule_peers.csv.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.rule_cases import COUNT, invented


def tables(number):
    stock, settings = invented(number)
    series = pd.DataFrame({"catch": stock.total_catch}, pd.Index(stock.years, name="year"))
    series["index"] = stock.index.set_index("year")["value"]
    lengths = stock.compositions[0].to_frame().rename(columns={"bin": "length", "count": "numbers"})
    found = {"settings": pd.DataFrame([settings]), "series": series.reset_index()}
    return {name: t.assign(stock=number) for name, t in (found | {"lengths": lengths}).items()}


if __name__ == "__main__":
    stocks = [tables(number) for number in range(COUNT)]
    with tempfile.TemporaryDirectory() as folder:
        for name in stocks[0]:
            pd.concat(own[name] for own in stocks).to_csv(Path(folder, f"{name}.csv"), index=False)
        subprocess.run([sys.argv[1], Path(__file__).with_suffix(".R"), folder], check=True)
        results = pd.read_csv(Path(folder, "results.csv"))
    kept = Path(__file__).parents[1] / "fixtures" / "rule_peers.csv"
    results.to_csv(kept, index=False, float_format="%.9g")
