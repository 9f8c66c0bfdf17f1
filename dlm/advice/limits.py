"""One year's ABC and ACL, from the stock at its start."""

from dlm.advice import references
from dlm.advice.control_rules import AppliedRule
from dlm.advice.outlook import Outlook, Projection
from dlm.advice.policy import Policy
from dlm.advice.rebuilding.review import Decision
from dlm.advice.safe import SafeLimit
from dlm.common.arrays import Floats
from dlm.inference.sample import Sample


def safe_limit(outlook: Outlook, policy: Policy) -> SafeLimit | None:
    """None unless the method has one, and the policy asks for nothing else."""
    policy._check_method(outlook.proven is not None)
    if outlook.proven is None or not policy._wants_safe_limit:
        return None
    assert outlook.depletion_at_msy is not None
    ages = outlook.ages_for("the safe limit")
    return SafeLimit(outlook.proven, policy._risk, ages, outlook.depletion_at_msy, outlook.sample)


class Limits:
    """A policy applied to one stock. A rebuilding plan takes the place of the control rule."""

    def __init__(self, outlook: Outlook, policy: Policy, decision: Decision | None) -> None:
        if (regime := policy._regime) and regime.ofl_at is not None:
            outlook = outlook.at_rate(references.fraction_at(regime.ofl_at, outlook, regime.name))
        self._outlook, self._policy, self._decision = outlook, policy, decision
        #: The stock in the first year, with its OFL as the policy defines it.
        self.start = outlook.projection
        rule, has_biomass = policy._rule, outlook.projection.depletion is not None
        self._rule = AppliedRule(rule, outlook) if rule and has_biomass else None
        self.safe = safe_limit(outlook, policy)
        self._plan = decision.plan if decision else None
        if self._plan is not None:
            ages = outlook.ages_for("rebuilding")
            self._planned = ages.f_at(self._plan.spr) / ages.f_ofl

    def ofl(self, year: int, state: Projection) -> Floats:
        """Each draw's overfishing limit."""
        regime = self._policy._regime
        if not (regime and regime.ofl_follows_rule and self._rule) or state.depletion is None:
            return state.ofl
        return state.catch_at(self._rule.in_year(year, state.depletion)["rule_multiplier"])

    def status(self, year: int, state: Projection, ofl: Floats, sample: Sample) -> dict[str, float]:
        """The median OFL and depletion, and the risks that do not depend on the year's catch."""
        quantiles = map(float, sample.quantile(ofl, [0.5, 0.025, 0.975]))
        status = dict(zip(("ofl", "ofl_q025", "ofl_q975"), quantiles, strict=True))
        if state.depletion is not None:
            status["depletion"] = sample.median(state.depletion)
            status["p_collapsed"] = sample.mean(state.depletion <= 0)
            if (threshold := self._overfished_below(year)) is not None:
                status["p_overfished"] = sample.mean(state.depletion < threshold)
        return status

    def _overfished_below(self, year: int) -> Floats | float | None:
        regime = self._policy._regime
        if regime and regime.control_rule and regime.overfished is not None and self._rule:
            return regime.overfished * self._rule.point(regime.control_rule.relative_to, year)
        if self.safe and self._policy._overfished_below is None:
            return self.safe.overfished_below
        return self._policy._overfished_below

    def safely(self, year: int, state: Projection, previous: float | None) -> dict[str, float]:
        """The columns of the safe limit. `previous` is last year's limit."""
        assert self.safe
        row = self.safe.in_year(year, state)
        return row | {"acl": self._constrained(row["acl"], previous)}

    def in_year(
        self, year: int, state: Projection, buffer: float, previous: float | None
    ) -> dict[str, float]:
        """The columns of advice that follow from the buffer. `previous` is last year's limit."""
        policy, sample = self._policy, self._outlook.sample
        on_f, on_catch = (buffer, 1.0) if policy.buffer_scales == "f" else (1.0, buffer)

        def catch_at(fraction: Floats | float) -> float:
            fraction = on_f * fraction
            at_ofl = isinstance(fraction, float) and fraction == 1
            catch = state.ofl if at_ofl else state.catch_at(fraction)
            return on_catch * float(sample.quantile(catch, [policy._fractile or 0.5])[0])

        row = {"abc": catch_at(1.0), "rule_multiplier": 1.0}
        acl = row["abc"]
        if self._decision is not None and self._plan is not None:
            row = {"abc": acl, "rebuilding_spr": self._plan.spr}
            acl = min(acl, sample.median(state.catch_at(self._planned)))
            if previous:
                acl = min(acl, self._decision.highest_ratio * previous)
        elif self._rule is not None and state.depletion is not None:
            row |= self._rule.in_year(year, state.depletion)
            top, cut = self._rule.fraction, row["rule_multiplier"]
            if policy._rule_scales == "catch":
                acl = cut * catch_at(top)
            else:
                acl = catch_at(cut * top if policy._rule_scales == "f" else self._by_spr(top, cut))
        row["acl"] = self._constrained(acl, previous)
        return row if policy._terms.abc else row | {"abc": row["acl"]}

    def _by_spr(self, top: Floats | float, cut: float) -> Floats | float:
        """The fishing rate whose 1 − SPR is `cut` times that of the highest."""
        ages = self._outlook.ages_for('rule_scales = "spr"')
        if cut == 1:
            return top
        return ages.f_at(1 - cut * (1 - ages.equilibrium(top * ages.f_ofl)[0])) / ages.f_ofl

    def _constrained(self, catch: float, previous: float | None) -> float:
        """A limit of zero would otherwise stay at zero, so no ratio applies after one."""
        policy = self._policy
        if policy._catch_ratios and previous:
            lowest, highest = policy._catch_ratios
            catch = min(max(catch, lowest * previous), highest * previous)
        if policy.catch_range:
            catch = min(max(catch, policy.catch_range[0]), policy.catch_range[1])
        return catch
