"""starter.ss: the names of the other files, and a few settings."""

from dataclasses import dataclass

from dlm.common.errors import InputError
from dlm.io.ss3.files.tokens import Tokens
from dlm.io.ss3.files.unused import Unused

#: Stock Synthesis drops age-length cells below its tolerance. Up to this, results barely move.
_SMALL_KEY_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    starts_from_par: bool
    #: Parameters with a later phase are not estimated.
    last_phase: int
    #: Whether the priors of parameters that are not estimated count too.
    all_priors: bool


def read_starter(tokens: Tokens, left_out: list[str]) -> Starter:
    data_file, control_file = tokens.word("the data file"), tokens.word("the control file")
    starts_from_par = bool(tokens.integer("the source of starting values", 0, 1))
    tokens.skip("the display detail", Unused.REPORTING)
    if tokens.integer("the report detail") == 3:
        while tokens.integer("a report item") != -999:
            pass
    tokens.skip("the output settings", Unused.REPORTING, 3)
    all_priors = tokens.integer("whether all priors count") > 0
    tokens.skip("the soft bounds", Unused.OBJECTIVE)
    tokens.skip("the number of data files to write", Unused.REPORTING)
    last_phase = tokens.integer("the last phase")
    tokens.skip("the MCMC burn-in and thinning", Unused.REPORTING, 2)
    tokens.skip("the jitter", Unused.SEARCH)
    tokens.skip("the first and last report year", Unused.REPORTING, 2)
    count = tokens.integer("the number of report years", 0, 5000)
    tokens.skip("a report year", Unused.REPORTING, count)
    tokens.skip("the convergence criterion", Unused.SEARCH)
    tokens.option("the retrospective year", (0,), "Set it to 0; `dlm fit` does its own peels.")
    tokens.skip("the summary age and the bases of depletion and SPR", Unused.REPORTING, 4)
    if tokens.integer("the units of F") in (4, 5):
        tokens.skip("the ages for F", Unused.REPORTING, 2)
    tokens.skip("the basis of F", Unused.REPORTING)
    closing = tokens.number("the closing 3.30")
    if closing == 999:
        raise InputError(
            f"{tokens.place}: these are Stock Synthesis 3.24 files. Convert them to 3.30 with "
            "Stock Synthesis's own ss_trans, and import those."
        )
    if closing != 3.3:
        # That was the MCMC output detail.
        tolerance = tokens.number("the age-length key tolerance")
        if tolerance > _SMALL_KEY_TOLERANCE:
            tokens.place.flag(f"an age-length key tolerance of {tolerance:g}", "Set it to 0.")
        elif tolerance > 0:
            left_out.append(f"The age-length key tolerance of {tolerance:g}: whole keys are used.")
        tokens.skip_rest(
            "the seed, and the biology behind the stock-recruit curve",
            Unused.SEARCH,
            Unused.CONSTANT,
        )
    return Starter(data_file, control_file, starts_from_par, last_phase, all_priors)
