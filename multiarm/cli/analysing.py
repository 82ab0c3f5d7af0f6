"""The command that analyses a trial, from counts or from a file of patients."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import attrs

import multiarm
from multiarm.cli.output import print_json, print_table, write_report
from multiarm.cli.values import by_stage, value
from multiarm.conduct import wording
from multiarm.conduct.entry import DataEntry
from multiarm.conduct.estimates import Request
from multiarm.conduct.roster import Roster
from multiarm.core.design import Design
from multiarm.errors import InvalidInput
from multiarm.support import checks, files
from multiarm.support.progress import tell
from multiarm.support.table import Table
from multiarm.support.values import fold

_AS_NAMED = (
    *("control", "event", "non_event", "missing", "encoding"),
    *("looks", "order", "dates", "sheet", "missing_values", "strata"),
)


def _file_options(arguments: Namespace) -> dict[str, Any]:
    """The options of :meth:`Design.analyse` that were given."""
    options = {name: getattr(arguments, name) for name in _AS_NAMED}
    for name in ("arm", "outcome", "stage", "id"):
        options[name] = getattr(arguments, f"{name}_column")
    if options["id"] == ["none"]:
        options["id"] = False
    if options["stage"] == "none":
        options["stage"] = False
    options["counts"] = arguments.count_columns
    if arguments.cumulative is not None:
        answer = checks.choice("--cumulative", arguments.cumulative, ("yes", "no"))
        options["cumulative"] = answer == "yes"
    if arguments.any_size:
        options["any_size"] = True
    for column, values in arguments.where or ():
        options.setdefault("where", {}).setdefault(column, []).extend(values)
    return {name: given for name, given in options.items() if given is not None}


def _withdrawn(arguments: Namespace, design: Design) -> list[str] | dict[str, Any]:
    """The arms that were withdrawn; by the look after which, if those are given as ARM=LOOK."""
    names = {fold(name) for name in design.trial.names or ()}
    arms, looks = [], {}
    for text in arguments.withdrawn or ():
        is_one = fold(text) in names or fold(text.rpartition("=")[0]) in names
        for part in [text] if is_one else text.split(","):
            arm, equals, look = part.rpartition("=")
            if not equals or fold(part) in names:
                arms.append(part)
            elif arm in looks:
                raise InvalidInput(f"--withdrawn names {arm!r} twice")
            else:
                looks[arm] = value(look)
    if arms and looks:
        raise InvalidInput(
            f"--withdrawn must give the look for every arm or for none: write {arms[0]}=LOOK"
        )
    return looks or arms


class _ByFlag(Roster):
    """Makes errors name flags and arms, in place of Python's indices."""

    def cell(self, what: str, arm: int) -> str:
        return f"the value for {self.name(arm)} in {what}"

    def rows(self, index: int) -> tuple[str, str]:
        return f"--stage number {index + 1}", f"--sizes number {index + 1}"


def _look(arguments: Namespace, design: Design, withdrawn: Any) -> multiarm.Analysis:
    stages, sizes = arguments.stage, by_stage(arguments.sizes)
    if sizes is not None and len(sizes) != len(stages):
        raise InvalidInput(
            f"--sizes must be given once for each --stage, so {len(stages)} times, with "
            f"'--sizes -' for a stage that went as planned; got {len(sizes)}"
        )
    entry = DataEntry(design, final_look=arguments.final_look, roster=_ByFlag)
    return entry.look(stages, sizes, withdrawn)


def _analysis(arguments: Namespace, design: Design) -> multiarm.Analysis:
    options, withdrawn = _file_options(arguments), _withdrawn(arguments, design)
    by_look = arguments.stage or arguments.sizes
    stage1, stage2 = arguments.stage1, arguments.stage2
    sizes1, sizes2 = arguments.sizes1, arguments.sizes2
    numbered = stage1 or stage2 or sizes1 or sizes2
    if arguments.data is not None:
        if by_look or numbered:
            raise InvalidInput(
                "--data gives the counts and the sizes, so not --stage or the like too"
            )
        return design.analyse(
            arguments.data, withdrawn=withdrawn, final_look=arguments.final_look, **options
        )
    if by_look and numbered:
        raise InvalidInput(
            "--stage and --sizes, given once for each stage, replace --stage1 and the like: do not "
            "mix them"
        )
    if not (arguments.stage or stage1):
        raise InvalidInput("--data or --stage is required (see multiarm analyse --help)")
    if options:
        raise InvalidInput(f"the options for reading a file ({', '.join(options)}) need --data")
    if by_look:
        return _look(arguments, design, withdrawn)
    if arguments.final_look is not None:
        raise InvalidInput("--final-look needs --stage or --data, so not --stage1 or the like")
    if stage2 is None and sizes2 is None and design.trial.has_interim:
        return design.interim(stage1, sizes1, withdrawn=withdrawn)
    return design.final(stage1, stage2, (sizes1, sizes2), withdrawn=withdrawn)


def _described(analysis: multiarm.Analysis, table: Table, level: float) -> dict[str, Any]:
    """An analysis in plain values, but for its estimates."""
    described = attrs.asdict(analysis, filter=lambda field, _: bool(field.eq))
    for name in ("stopped", "guarantee", "reject_counts", "drop_counts", "conclusions"):
        described[name] = getattr(analysis, name)
    described["history"] = list(analysis.history)
    described |= {name: table[name] for name in table.columns if name.startswith("conditional")}
    if (accounting := analysis.accounting) is not None:
        described["accounting"] = attrs.asdict(accounting) | {"analysed": accounting.analysed}
    if analysis.strata is not None:
        described["stratified"] = list(analysis.stratified(level))
        described["by_stratum"] = list(analysis.by_stratum(level))
    return described


def _with_strata(table: Table, stratified: Table) -> Table:
    """Each arm's row, followed by its stratified figures."""
    names = [name for name in stratified.columns if name not in ("arm", "name", "unstratified_z")]
    rows = zip(table, stratified, strict=True)
    return Table.from_records(
        row | {f"stratified_{x}": more[x] for x in names} for row, more in rows
    )


def analyse(arguments: Namespace) -> None:
    """Analyse a trial's data at the latest look that they reach."""
    if arguments.report is not None:
        files.check_writable(arguments.report, [arguments.file, arguments.data])
    elif arguments.title is not None or arguments.notes is not None:
        raise InvalidInput("--title and --notes need --report")
    elif arguments.cut_off is not None or arguments.open:
        raise InvalidInput("--cut-off and --open need --report")
    if arguments.open and (arguments.json or arguments.csv):
        raise InvalidInput("--open shows nothing by arm, so it cannot go with --json or --csv")
    request = Request(
        arguments.level, arguments.simultaneous, arguments.measure, arguments.repeated
    )
    asked = request.checked()._asdict()
    analysis = _analysis(arguments, multiarm.load(arguments.file))
    if arguments.report is not None:
        committee = {"cut_off": arguments.cut_off, "open": arguments.open}
        write_report(arguments, analysis, arguments.report, **committee)
        tell(f"Wrote the report to {arguments.report}")
    if arguments.open:
        return
    if not (arguments.json or arguments.csv):
        print(analysis.summary(**asked))
        return
    table, notes, estimated = analysis.table(**asked), list(analysis.notes), {}
    if "p_value" in table.columns:
        notes += wording.estimate_notes(analysis, request)
        estimated = asked | {"estimates": [attrs.asdict(x) for x in analysis.estimates(**asked)]}
    if arguments.json:
        print_json(_described(analysis, table, request.level) | estimated | {"notes": notes})
        return
    if analysis.strata is not None:
        table = _with_strata(table, analysis.stratified(request.level))
    print_table(arguments, table)
    if analysis.accounting is not None:
        tell(str(analysis.accounting))
    for note in notes:
        tell(note)
