"""Builds the methods, and checks them against each design before any work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.estimators.registry import ESTIMATORS
from simstudy.keys.digest import digest
from simstudy.keys.kinds import SpecError, within
from simstudy.model.design import Design
from simstudy.model.divergence import diverges_in_far_tail
from simstudy.model.plan import RESAMPLES, bootstraps
from simstudy.model.study import Context, Method
from simstudy.spec.code import CodeDigests
from simstudy.spec.digests import shaping_rows
from simstudy.spec.grids import method_variants
from simstudy.spec.methods import answered_targets, check_method, family_targets, read_plan

_LEAST_TAIL_DRAWS = 10


def build_methods(document: Mapping[str, Any], digests: CodeDigests) -> dict[str, list[Method]]:
    """The methods, under the name of the table that each came from."""
    if not document.get("methods"):
        raise SpecError("methods", 'missing; add a table such as [methods.mle] with estimator = "mle"')
    context = digests.context
    tables: dict[str, list[Method]] = {}
    for name, where, given, varied in method_variants(document["methods"]):
        with within(where):
            settings = check_method(given)
            level, users_code = settings.get("level", document.get("level", 0.95)), ":" in settings["estimator"]
            if users_code:
                from simstudy.usercode.calls import estimator_call

                estimator_call(Method(name, settings, varied, level, "", users_code), context, {})
            if ":" in settings.get("family", ""):
                from simstudy.usercode.family import users_family

                users_family(settings["family"], context)
            version = 0 if users_code else ESTIMATORS[settings["estimator"]].full_version
            code = digests.of(settings, ("estimator", "family"))
            fingerprint = digest(shaping_rows(settings) | {"level": level}, sorted(context.targets), version, code)
            method = Method(name, settings, context.shown(varied), level, fingerprint, users_code)
            tables.setdefault(where, []).append(method)
    return tables


@dataclass
class Pairing:
    tables: Mapping[str, Sequence[Method]]
    context: Context
    _answered: dict[str, set[str]] = field(default_factory=dict)
    _foreign: set[str] = field(default_factory=set)
    _divergent: dict[str, None] = field(default_factory=dict)

    @property
    def methods(self) -> tuple[Method, ...]:
        return tuple(method for table in self.tables.values() for method in table)

    def check(self, design: Design | None) -> None:
        """Check every method against one design; None stands for the data of a user's generator."""
        if design:
            with within("targets"):
                defined = family_targets(design, self.context.targets, any(one.users_code for one in self.methods))
            self._foreign |= set(self.context.targets) - {target.text for target in defined}
        for where, table in self.tables.items():
            for method in table:
                with within(where):
                    self._answered.setdefault(method.name, set()).update(self._answers(method, design))

    def _answers(self, method: Method, design: Design | None) -> Sequence[str]:
        if method.users_code:
            return self.context.targets
        if design is None:
            raise SpecError(
                "estimator", "built-in estimators need a family; give one beside the generator, or give module:function"
            )
        plan = read_plan(method, design, self.context)
        targets = answered_targets(plan, self.context.targets)
        for target in targets:
            for rule in plan.rules:
                if diverges_in_far_tail(plan, rule, target):
                    self._divergent[f"{rule.text} of {target.text}"] = None
        return [target.text for target in targets]

    def warnings(self) -> tuple[str, ...]:
        """What the user should know, once every design has been checked."""
        answered = set().union(*self._answered.values())
        if not answered:
            raise SpecError("targets", "no method estimates any of these; list a target that the methods leave free")
        idle = [name for name, targets in self._answered.items() if not targets]
        notes = [f"method {name} estimates none of the targets, so it gives no rows" for name in idle]
        notes += [
            f"no method estimates {text}, so it has no rows" for text in self.context.targets if text not in answered
        ]
        notes += [
            f"{text} is no target of the family, so it has no truth and only your own functions can estimate it"
            for text in sorted(self._foreign)
        ]
        notes += [note for method in self.methods if (note := _thin_tails(method))]
        notes += [note for method in self.methods if (note := _few_resamples(method))]
        notes += _idle_resamples(self.methods)
        notes += [note for method in self.methods if (note := _own_generator(method, self.context))]
        if self._divergent:
            notes.append(
                "with a free shape, the posterior expectation diverges in a far tail for: "
                + ", ".join(self._divergent)
                + '. Each estimate is the local value, where there is one; rules = ["median"] is safer'
            )
        return tuple(notes)


def _idle_resamples(methods: Sequence[Method]) -> list[str]:
    """A grid of intervals may well give `resamples` to some that need none."""
    busy = {method.settings["estimator"] for method in methods if bootstraps(method.settings)}
    return [
        f'method {method.name} has resamples but no bootstrap; set interval = "bootstrap" or correction = "bootstrap"'
        for method in methods
        if "resamples" in method.settings and method.settings["estimator"] not in busy
    ]


def _few_resamples(method: Method) -> str | None:
    """The order statistic at (B + 1) p must be among the B resamples."""
    needed = math.ceil(round(2 / (1 - method.level), 3)) - 1
    if (
        method.settings.get("interval", "").startswith("bootstrap")
        and method.settings.get("resamples", RESAMPLES) < needed
    ):
        return (
            f"method {method.name} has too few resamples for a level of {method.level}, so its intervals will be too"
            f" short; raise resamples to {needed:,} or more"
        )
    return None


def _own_generator(method: Method, context: Context) -> str | None:
    if not method.users_code:
        return None
    from simstudy.usercode.calls import estimator_call
    from simstudy.usercode.fingerprints import reads_a_generator

    call = estimator_call(method, context, {})
    if call.rng_name or not reads_a_generator(call.function):
        return None
    return (
        f"method {method.name} has a random generator of its own, so its rows cannot be repeated, and workers may draw"
        " the same numbers; give it an argument `rng`, and take them from that"
    )


def _thin_tails(method: Method) -> str | None:
    """A sampled interval cannot reach past the chain's ends, so with few draws outside it, it is too short."""
    if "iterations" not in method.settings or method.settings["interval"] == "none":
        return None
    needed = math.ceil(round(_LEAST_TAIL_DRAWS / (1 - method.level), 3))
    if method.settings["iterations"] >= needed:
        return None
    return (
        f"method {method.name} has too few draws for a level of {method.level}, so its intervals will be too short;"
        f" raise iterations to {needed:,} or more"
    )
