"""How often catch-at-age intervals hold the truth: python tests/studies/intervals.py [N]"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import catch_at_age as cases

from dlm.priors import LogNormal

if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 200
    for name, changes in (
        ("M known", {}),
        ("M estimated", {"M": LogNormal(median=0.2, log_sd=0.4)}),
    ):
        table = cases.ranks_of_the_truth(replicates, **changes)
        print(f"{name}: {table.pop('converged').sum()} of {replicates} converged")
        for level in (0.5, 0.95):
            print(level, (abs(table - 0.5) < level / 2).mean().round(3).to_dict())
