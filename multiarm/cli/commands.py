"""The commands that plan a trial. A function's docstring is its command's help."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

import multiarm
from multiarm.cli.output import print_json, print_table, write_report
from multiarm.cli.values import by_stage
from multiarm.core import registry, storage
from multiarm.core.design import Design
from multiarm.document import Summary
from multiarm.errors import InvalidInput
from multiarm.evaluation.extremes import Extreme
from multiarm.search.effect import least_delta
from multiarm.support import checks, fields, files
from multiarm.support.progress import tell
from multiarm.support.table import Table
from multiarm.trial import Trial

_KINDS = ("family", "control", "optimiser", "criterion")
_FAMILY_FLAGS = ("spending", "drop", "step_down", "adaptive", "spread")


def _trial(arguments: Namespace, **instead: Any) -> Trial:
    given = {name: getattr(arguments, name) for name in attrs.fields_dict(Trial)} | instead
    if arguments.non_binding:
        if given["futility"] is False:
            raise InvalidInput("--non-binding needs a futility rule, so not --no-futility")
        given["futility"] = "non-binding"
    if given["timing"] == ["free"]:
        given["timing"] = "free"
    if len(given["names"] or ()) == 1:
        given["names"] = [name.strip() for name in given["names"][0].split(",")]
    required = ("arms", "alpha", "beta", "delta", "p_ess")
    return Trial(**{name: x for name, x in given.items() if x is not None or name in required})


def _family(arguments: Namespace, settings: Mapping[str, Any]) -> str | None:
    """The family that was named, or that its settings imply. None leaves it to the search."""
    if arguments.family is not None:
        return arguments.family
    parameters = dict(arguments.parameters or ())
    if "final" in parameters or "spread" in settings:
        return "tailored"
    given = [x if isinstance(x, list) else [x] for x in map(settings.get, ("spending", "drop"))]
    words = {word for values in given for word in values if isinstance(word, str)}
    if words - {"obrien-fleming", "pocock"} or settings.keys() & {"step_down", "adaptive"}:
        return "sequential"
    if {*settings, *parameters} & {"spending", "drop", "reject"}:
        return "spending"
    return "fisher" if settings or parameters else None


def _extensions(arguments: Namespace, kinds: Sequence[str] = _KINDS) -> dict[str, Any]:
    """The family, control, optimiser and criterion, each made with the settings given for it."""
    settings: dict[str, dict[str, Any]] = {kind: {} for kind in kinds}
    for name in ("n_min", "n_max", "seed"):
        if getattr(arguments, name, None) is not None:
            settings["optimiser"][name] = getattr(arguments, name)
    if arguments.weights is not None:
        if len(arguments.weights) != 3:
            raise checks.invalid("weights", arguments.weights, "three numbers")
        settings["criterion"] |= zip(("w1", "w2", "w3"), arguments.weights, strict=True)
    for target, value in arguments.set or ():
        kind, _, name = target.partition(".")
        settings[checks.choice("--set's kind", kind, kinds)][name] = value
    names = {kind: getattr(arguments, kind) for kind in kinds}
    if "family" in kinds:
        for name in _FAMILY_FLAGS:
            if (given := getattr(arguments, name)) is not None:
                single = isinstance(given, list) and len(given) == 1
                settings["family"][name] = given[0] if single else given
        names["family"] = _family(arguments, settings["family"])
    return {
        kind: None if name is None else registry.make(kind, name, settings[kind])
        for kind, name in names.items()
    }


def _extreme(extreme: Extreme) -> dict[str, Any]:
    return attrs.asdict(extreme, filter=attrs.filters.exclude("how")) | {
        "certified": extreme.certified
    }


def _describe(design: Design) -> dict[str, Any]:
    trial, control = design.trial, design.control
    verdict, oc = control.verdict(design), design.evaluate(trial.scored_rates)
    described = {
        "trial": storage.trial_fields(trial),
        "family": design.family.name,
        "control": control.name,
        "parameters": dict(design.parameters),
        "n": design.n,
        "max_n": design.max_n,
        "schedule": design.schedule._asdict(),
        "rules": design.rules(),
        "ess_null": oc.ess[0],
        "ess_alt": oc.ess[1],
        "control_holds": verdict.holds,
        "established_by": verdict.method if verdict.holds else None,
        "error_control": control.describe(design.judged),
        "max_fwer": _extreme(design.max_fwer(control)),
        "min_power": _extreme(design.min_power()),
        "operating_characteristics": list(oc.table()),
    }
    if trial.accrual is not None:
        described["forecast"] = list(design.forecast(trial.scored_rates).table())
    if trial.fits_two_stages:
        described |= {"n2": design.n2, "sizes": design.sizes._asdict()}
    if trial.null_range != trial.all_null_rates:
        described["max_fwer_all_rates"] = _extreme(
            design.max_fwer(control, p_null=trial.all_null_rates)
        )
    return described


def _delta(arguments: Namespace) -> Any:
    """The effect that was given, or one to stand in until the smallest is found."""
    if arguments.delta is not None:
        return arguments.delta
    if not arguments.smallest_effect:
        raise InvalidInput(
            "--delta is required, unless --smallest-effect finds it (see multiarm design --help)"
        )
    return least_delta(fields.read_difference("margin", arguments.margin or 0))


def design(arguments: Namespace) -> None:
    """Find the optimal design for a trial."""
    trial, made = _trial(arguments, delta=_delta(arguments)), _extensions(arguments)
    if arguments.save is not None:
        files.check_writable(arguments.save)
    tables: dict[str, Table] = {}
    searched: dict[str, Any] = {}
    found: Design | multiarm.Result
    if arguments.parameters:
        if arguments.admissible or arguments.savings or arguments.smallest_effect:
            raise InvalidInput(
                "--smallest-effect, --admissible and --savings need a search, so not --parameters"
            )
        parameters = dict(arguments.parameters)
        if {"trial", "control"} & parameters.keys():
            raise checks.invalid("--parameters", list(parameters), "n and the family's own")
        found = chosen = made["family"].design(trial, control=made["control"], **parameters)
    else:
        search = multiarm.smallest_effect if arguments.smallest_effect else multiarm.optimise
        found = result = search(trial, **made)
        chosen = result.design
        searched = {kind: made[kind].name for kind in ("optimiser", "criterion")}
        searched |= {"score": result.score, "proven": result.proven}
        searched |= {"smallest_effect": chosen.trial.delta} if arguments.smallest_effect else {}
        searched |= {"note": result.note} if result.note else {}
    if arguments.save is not None:
        chosen.save(arguments.save)
        tell(f"Saved the design to {arguments.save}")
    if arguments.admissible:
        tables["admissible"] = result.admissible().table()
    if arguments.savings:
        tables["savings"] = result.savings()
    if arguments.json:
        print_json(_describe(chosen) | searched | {name: list(x) for name, x in tables.items()})
    else:
        summary = found.summary()
        extra = [(name.title(), [table]) for name, table in tables.items()]
        print(Summary(summary.heading, [*summary.sections, *extra]))


def compare(arguments: Namespace) -> None:
    """Tabulate a trial's best design in each family, and with other numbers of stages."""
    counts = arguments.stages if isinstance(arguments.stages, list) else None
    if counts and arguments.timing == ["free"]:
        trial = _trial(arguments, stages=max(checks.whole("stages", x) for x in counts))
    else:
        trial = _trial(arguments, stages=None if counts else arguments.stages)
    made = _extensions(arguments, ("control", "criterion"))
    families = arguments.family and [name for x in arguments.family for name in x.split(",")]
    table = multiarm.compare(trial, **made, stages=counts, families=families)
    print_table(arguments, table)


def _characteristics(design: Design, rates: Any) -> Table:
    """The exact figures and, if the trial has an accrual, the forecast's beside them."""
    exact = design.evaluate(rates).table()
    if design.trial.accrual is None:
        return exact
    forecast = design.forecast(rates)
    tell(f"Enrolment and times are from {forecast.replicates} simulated trials a row")
    added = [name for name in forecast.table().columns if not name.startswith("p")]
    pairs = zip(exact, forecast.table(), strict=True)
    return Table.from_records(row | {name: more[name] for name in added} for row, more in pairs)


def evaluate(arguments: Namespace) -> None:
    """Give a saved design's operating characteristics at any rates."""
    loaded = multiarm.load(arguments.file)
    rates = arguments.p or loaded.trial.scored_rates
    if arguments.simulate is None:
        if arguments.seed is not None:
            raise InvalidInput("--seed needs --simulate: exact evaluation is not random")
        if arguments.sizes is not None:
            raise InvalidInput("--sizes needs --simulate: exact evaluation is at the planned sizes")
        if arguments.strata is not None:
            raise InvalidInput("--strata needs --simulate: exact evaluation has no strata")
        print_table(arguments, _characteristics(loaded, rates))
        return
    if arguments.strata is not None and arguments.p is None:
        raise InvalidInput("--strata needs --p once for each stratum, with its rates")
    options = {"sizes": by_stage(arguments.sizes), "strata": arguments.strata}
    simulation = loaded.simulate(rates, arguments.simulate, arguments.seed, **options)
    tell(f"Simulated {simulation.replicates} trials a row with seed {simulation.seed}")
    print_table(arguments, simulation.table())


def report(arguments: Namespace) -> None:
    """Write a saved design's HTML report, for a protocol."""
    if arguments.output is not None:
        files.check_writable(arguments.output, [arguments.file])
    loaded = multiarm.load(arguments.file)
    page = write_report(arguments, loaded, arguments.output, arm_names=arguments.arm_names)
    if arguments.output is not None:
        tell(f"Wrote the report to {arguments.output}")
    elif sys.stdout is not None:
        sys.stdout.buffer.write(page.encode())


def plugins(arguments: Namespace) -> None:
    """List the installed families, controls, criteria and optimisers, and their sources."""
    found = registry.plugins()
    rows = tuple((plugin.kind, plugin.name, plugin.cls.__name__, plugin.source) for plugin in found)
    print_table(arguments, Table(("kind", "name", "class", "source"), rows))
