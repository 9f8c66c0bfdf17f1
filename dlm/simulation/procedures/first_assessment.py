"""The assessment of the real data, which is the same in every replicate and so is fitted once."""

import hashlib
from collections import OrderedDict
from dataclasses import replace

from dlm.common.records import as_json
from dlm.inference.options import AT_MODE, FitOptions
from dlm.models.machinery.posterior import Posterior
from dlm.simulation.observation.data import Data
from dlm.simulation.procedures.estimators import Assessed, assess
from dlm.simulation.procedures.procedure import Procedure
from dlm.simulation.streams import Streams

#: Its Monte Carlo error does not average out over replicates, so it has at least these draws.
_DRAWS, _PRECISION = 3000, 0.03
_KEPT = 32
#: By a digest of all that the result depends on, so a process's history cannot change a result.
_fitted: OrderedDict[str, Assessed] = OrderedDict()


def of_real_data(procedure: Procedure, data: Data, seed: int) -> Assessed:
    """The first assessment by a `Method`."""

    def options_fn(posterior: Posterior) -> FitOptions:
        own = procedure._options(posterior)
        if own.draws == 1 or own.engine in AT_MODE:
            return own
        draws, precision = max(own.draws, _DRAWS), min(own.precision, _PRECISION)
        return replace(own, draws=draws, precision=precision, max_evaluations=None)

    model, stock = procedure.estimator(data), data.stock
    parts = [
        as_json([procedure.estimator._to_table(), dict(procedure.fit), seed]),
        *(table.to_csv() for table in (stock.catch, stock.index)),
        *(samples.to_frame().to_csv() for samples in stock.compositions),
    ]
    key = hashlib.sha256(ascii(parts).encode()).hexdigest()
    if (assessed := _fitted.get(key)) is None:
        alike = replace(data, _streams=Streams(seed, 0))
        assessed = _fitted[key] = assess(lambda _: model, alike, options_fn, None)
        while len(_fitted) > _KEPT:
            _fitted.popitem(last=False)
    return assessed
