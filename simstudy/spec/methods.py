"""Reads one method's settings, and pairs them with a design."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import suggest
from simstudy.estimators.registry import ESTIMATORS, separable
from simstudy.keys.kinds import POSITIVE, PROPORTION, TABLE, TEXT, SpecError, check_table, list_of, one_of, within
from simstudy.keys.reserved import TOP_ONLY
from simstudy.model.design import Design
from simstudy.model.plan import Plan
from simstudy.model.quantities import read_quantities
from simstudy.model.rules import parse_rule
from simstudy.model.study import Context, Method
from simstudy.model.targets import Target, UnknownTargetError, parse_target
from simstudy.spec.assumptions import read_assumptions
from simstudy.spec.families import check_somewhere, find_family

_COMMON = {"estimator": TEXT, "level": PROPORTION}
_USERS = {"options": TABLE, "interval": one_of("wald"), "warnings": one_of("record", "fail"), "time_limit": POSITIVE}
_GRID = "[methods.NAME.grid]"
_MODEL = {"family": TEXT, "known": list_of(TEXT, 100, least=0) | TABLE}


def check_method(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Check what can be checked without the data, and fill in the defaults."""
    if "estimator" not in settings:
        every_key = {key: kind for one in ESTIMATORS.values() for key, kind in one.settings.items()}
        check_table({k: v for k, v in settings.items() if k not in every_key}, _COMMON | _MODEL | _USERS)
        raise SpecError("estimator", f"missing; give module:function or one of: {', '.join(ESTIMATORS)}")
    name = check_table({"estimator": settings["estimator"]}, _COMMON, _GRID)["estimator"]
    if ":" in name:
        kinds = _COMMON | _USERS
        for key in sorted(settings.keys() - kinds.keys() - {*TOP_ONLY}):
            remedy = f"a function's arguments go in options = {{ {key} = ... }}, or else {suggest(key, kinds)}"
            raise SpecError(key, f"unknown key; {remedy}")
        return check_table(settings, kinds, _GRID)
    if name not in ESTIMATORS:
        raise SpecError("estimator", f"unknown estimator {name!r}; {suggest(name, [*ESTIMATORS, 'module:function'])}")
    estimator = ESTIMATORS[name]
    for key in settings:
        if key in ("warnings", "time_limit"):
            raise SpecError(key, f"applies to your own functions, and not to {name}; drop it")
        takers = [other for other, its in ESTIMATORS.items() if key in its.settings]
        if takers and name not in takers:
            raise SpecError(key, f"does not apply to {name}; drop it, or use one of: {', '.join(takers)}")
    _check_interval(name, settings.get("interval"))
    checked = {**estimator.defaults, **check_table(settings, {**_COMMON, **_MODEL, **estimator.settings}, _GRID)}
    with within("rules"):
        rules = [parse_rule(text) for text in checked.get("rules", ())]
        if len({(rule.kind, rule.constant) for rule in rules}) < len(rules):
            raise SpecError("", "a rule is listed twice; keep one")
    return checked


def _check_interval(name: str, interval: Any) -> None:
    """One that other estimators give is no slip of the pen."""
    givers = [other for other, its in ESTIMATORS.items() if interval in its.intervals]
    if givers and name not in givers:
        remedy = f"use one of: {', '.join(ESTIMATORS[name].intervals)}. These would work: {', '.join(givers)}"
        raise SpecError("interval", f"{name} gives no {interval} interval; {remedy}")


def read_plan(method: Method, design: Design, context: Context) -> Plan:
    settings, name = method.settings, method.settings["estimator"]
    family = find_family(settings["family"], context) if "family" in settings else design.family
    if design.sharing and family is not design.family:
        raise SpecError("family", "groups and causes are fitted with the family of the data; drop this key")
    if family is not design.family:
        check_somewhere(settings["family"], context)
    rules = tuple(parse_rule(text) for text in settings.get("rules", ()))
    plan = Plan(design, *read_assumptions(design, family, settings), settings, rules, method.level)
    if not plan.free:
        raise SpecError("known", "leaves nothing to estimate; free at least one parameter")
    if plan.free_ends and settings.get("interval") == "profile":
        problem = f"the likelihood may be unbounded in {next(iter(plan.free_ends))}, so it has no profile interval"
        raise SpecError("interval", f"{problem}; use log-wald, or fix that parameter with `known`")
    if plan.bootstraps and not design.sizes:
        key = "interval" if plan.interval.startswith("bootstrap") else "correction"
        raise SpecError(key, "a generator states no plan to resample from; give a scheme in its place, or drop this")
    if objection := ESTIMATORS[name].objection(plan):
        working = ", ".join(other for other, estimator in ESTIMATORS.items() if not estimator.objection(plan))
        raise SpecError("estimator", f"{name} cannot be used here: {objection}. These would work: {working}")
    for parameter in plan.free if ESTIMATORS[name].bayesian else ():
        if parameter.prior is None:
            example = f'prior = {{ {parameter.name} = "reciprocal" }}'
            raise SpecError("prior", f"none for {parameter.name}; give one, as in {example}, or list it in `known`")
    return plan


def quantities_of(design: Design) -> Mapping[str, Target]:
    return read_quantities(design.quantities, design.parameterisation)


def family_targets(design: Design, texts: tuple[str, ...], others_allowed: bool = True) -> list[Target]:
    """The targets that the family defines. The others are left to users' functions."""
    targets = []
    for text in texts:
        if text in design.quantities:
            targets.append(quantities_of(design)[text])
            continue
        try:
            targets.append(parse_target(text, design.parameterisation))
        except UnknownTargetError:
            if not others_allowed:
                raise
    return targets


def answered_targets(plan: Plan, texts: tuple[str, ...]) -> list[Target]:
    answers = ESTIMATORS[plan.settings["estimator"]].answers
    targets = [target for target in family_targets(plan.design, texts) if plan.varies(target) and answers(plan, target)]
    # These hold each cause's posterior by itself, or that of their sum.
    name = plan.settings["estimator"]
    by_cause = name == "conjugate" or (name == "quadrature" and separable(plan) and len(plan.free) > 2)
    return [target for target in targets if not (by_cause and target.compares_causes)]
