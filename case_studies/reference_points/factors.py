"""How much of the variation among trials each factor explains (Table 8)."""

import itertools

import numpy as np
from design import FACTORS

Term = tuple[int, ...]


def explained(levels: np.ndarray, terms: list[Term], y: np.ndarray) -> tuple[np.ndarray, int]:
    """The percentage of deviance explained in each column of `y`, and the model's rank."""
    columns = [np.ones((len(levels), 1))]
    for term in terms:
        cells = np.unique(levels[:, term], axis=0, return_inverse=True)[1].ravel()
        columns.append(np.eye(cells.max() + 1)[cells])
    design = np.hstack(columns)
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
    return 100 * (1 - (y - design @ coefficients).var(axis=0) / y.var(axis=0)), rank


def models(levels: np.ndarray, y: np.ndarray) -> dict[str, list[Term]]:
    """Each factor, all of them, and all with the interactions that backward AIC keeps."""
    main = [(factor,) for factor in range(len(FACTORS))]

    def aic(pairs: list[Term]) -> float:
        percent, rank = explained(levels, main + pairs, y)
        return len(y) * np.log(max(100 - percent, 1e-12)) + 2 * rank

    pairs = list(itertools.combinations(range(len(FACTORS)), 2))
    while pairs:
        fewer = min(([p for p in pairs if p != dropped] for dropped in pairs), key=aic)
        if aic(fewer) > aic(pairs):
            break
        pairs = fewer
    singly = {name: [term] for name, term in zip(FACTORS, main, strict=True)}
    return singly | {"main factors": main, "interactions": main + pairs}
