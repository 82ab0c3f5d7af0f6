"""The command line's arguments."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from multiarm.cli import analysing, commands
from multiarm.cli.values import KINDS
from multiarm.errors import InvalidInput
from multiarm.trial import POWER_KINDS, STOPPING_RULES
from multiarm.version import __version__

_EXAMPLE = "example:\n  multiarm design --arms 2 --alpha 0.15 --beta 0.2 --delta 0.15 --p-ess 0.7"

#: Flags as "names KIND METAVAR", with their help.
Flags = dict[str, str]
_REQUIRED = {
    "--arms value K": "experimental arms, not counting the control",
    "--alpha value ALPHA": "one-sided familywise error rate: for a two-sided 5%%, enter 0.025",
    "--beta value BETA": "one minus the power, such as 0.2",
    "--p-ess value P": "control rate at which sample sizes are scored",
}
_DELTA = {"--delta some DELTA": "improvement in rate to detect: one, or one an arm"}
_TRIAL = {
    "--ratio some RATIO": "an arm's size over the control's, such as 1/3: one, or one a stage",
    "--stage-ratio value RATIO": "with two stages, the second's size over the first's, or 'free' "
    "(default: 1)",
    "--stages commas STAGES": "looks at the data, the last included: 1 to 10 (default: 2); "
    "compare takes several, such as 1,2,3",
    "--timing list SHARE": "each look's share of the patients so far, such as 0.25 0.5 1, which "
    "also sets --stages; or 'free', to search it (default: equal stages)",
    "--dropout value SHARE": "share expected to give no outcome, for the numbers to enrol",
    "--accrual value RATE": "patients enrolled in each unit of time, over all arms, to forecast "
    "enrolment and duration",
    "--delay value TIME": "time from a patient's enrolment to the outcome, with --accrual",
    "--p-null some P": "control rate, or low and high, for the error (default: all)",
    "--p-power some P": "control rate, or low and high, for the power (default: all)",
    "--efficacy switch": "whether an interim may reject (default: yes)",
    "--futility switch": "whether an interim may drop (default: yes)",
    "--power text KIND": f"{', '.join(POWER_KINDS)} (default: the first)",
    "--stopping text RULE": f"{' or '.join(STOPPING_RULES)} (default: the first)",
    "--better text DIRECTION": "higher (the default), or lower if the outcome counted is bad",
    "--margin value MARGIN": "how far an arm may trail the control; negative to demand a gain",
    "--non-binding on": "hold the error rate even if the drops are overruled",
    "--max-patients value N": "a cap on the largest sample size",
    "--names texts NAME": "the control's name, then each arm's",
}
_SEARCH = {
    "--family text NAME": "sequential, tailored, spending, fisher or binomial (default: chosen "
    "for the trial)",
    "--smallest-effect on": "in place of --delta, find the least that --max-patients can detect",
    "--control text NAME": "strong (the default) or weak",
    "--optimiser text NAME": "exhaustive (the default), grid or annealing",
    "--criterion text NAME": "what to minimise (default: weighted)",
    "--weights list W": "three weights: on the expected size with no arm effective, with all "
    "effective, and on the maximum size (default: 1 0 0)",
    "--n-min value N": "smallest control size in stage one",
    "--n-max value N": "largest control size in stage one",
    "--seed value SEED": "seed for annealing",
    "--set setting KIND.NAME=VALUE": "any other argument of the family, control, optimiser or "
    "criterion, such as control.conditional=true or optimiser.alpha1=0.05,0.1",
    "--parameters settings NAME=VALUE": "build this design instead of searching, such as n=39 "
    "alpha1=0.07 beta1=0.17, or z boundaries as in n=16 reject=3.2,2.14,1.64 drop=0,0.5",
}
_FAMILY = {
    "--spending list FUNCTION": "sequential: obrien-fleming (the default), pocock, "
    "haybittle-peto, 'hwang-shih-decani GAMMA', 'kim-demets RHO', optimal, or the alpha spent by "
    "each look",
    "--drop list Z": "sequential: the futility boundary, as optimal (the default), one z, one an "
    "interim, none, or a function as for --spending, which then spends beta",
    "--step-down switch": "sequential: whether the last look steps down (default: yes)",
    "--adaptive switch": "sequential: allow sizes chosen from the interim data, with "
    "--no-step-down (default: no)",
    "--spread list Z": "tailored: how far the z of a look's efficacy cuts may vary, or none to "
    "leave them free (default: 0.5)",
}
_OUTPUT = {
    "--admissible on": "also list the designs that are best for some weights",
    "--savings on": "also compare with the best one-stage design",
    "--json on": "print JSON",
    "--save text FILE": "save the design, for evaluate, analyse and report",
}
_FORMATS = {"--json on": "print JSON", "--csv on": "print CSV"}
_EVALUATE = {
    "--p rows RATE": "rates, control first; repeat for more rows (default: no arm "
    "effective, and all)",
    "--simulate value REPLICATES": "simulate so many trials instead",
    "--seed value SEED": "seed for the simulation",
    "--sizes rows N": "simulate with these patients in a stage, control first; repeat for each",
    "--strata list SHARE": "simulate blocks within strata that have these shares of the patients; "
    "give --p once for each",
}
_PAGE = {
    "--title text TITLE": "the report's title",
    "--notes text NOTES": "text to include in the report",
    "--no-plots on": "leave out the report's plots, which need the plot extra",
    "--level value LEVEL": "the two-sided confidence level (default: 0.95)",
    "--measure text MEASURE": "difference (the default), risk_ratio or odds_ratio",
    "--repeated on": "give repeated p-values and intervals, which assume no stopping rule",
    "--simultaneous on": "make p-values and intervals hold for all arms at once",
}
_ANALYSE = {
    "--data text FILE": "a file with one row a patient, in place of the counts: CSV, Excel, "
    "Stata, SPSS or SAS",
    "--stage rows X": "the outcome's count on each arm in one stage alone, control first, with - "
    "for an arm that has none; repeat for each stage so far",
    "--sizes rows N": "the patients behind each --stage, if not as planned; repeat likewise, with "
    "one - for a stage that was",
    "--withdrawn texts ARM": "arms stopped by choice, by name or by number from 1, as in "
    "Oral, or Oral=2 for after look 2",
    "--final-look value LOOK": "the number of the last look, if looks were added or left out",
    "--report text HTML": "also write a results report, which at an interim is confidential",
    "--cut-off text DATE": "the date of the data, to print in the report; it selects no rows",
    "--open on": "make the report the committee's open one, and print nothing by arm",
    **_PAGE,
}
_TWO_STAGES = {
    "--stage1 list X": "the first --stage",
    "--stage2 list X": "the second --stage",
    "--sizes1 list N": "the first --sizes",
    "--sizes2 list N": "the second --sizes",
}
_DATA = {
    "--control text LABEL": "the control's label in the file, if the trial has no names",
    "--arm-column text NAME": "(default: arm, TRT01P or TRTP)",
    "--outcome-column text NAME": "(default: outcome or AVALC)",
    "--stage-column text NAME": "or none (default: stage)",
    "--id-column repeated NAME": "repeat if several make the id, or give none (default: id, "
    "USUBJID or the like)",
    "--sheet text NAME": "the workbook's sheet, if more than one could be meant",
    "--where filters COLUMN=VALUE": "keep only such rows, as in PARAMCD=BOR ITTFL=Y SITE=1,2",
    "--looks list N": "in place of a stage column, the patients so far at each look",
    "--order text COLUMN": "numbers or dates that order the patients for --looks (default: the "
    "rows' order)",
    "--dates text STYLE": "dmy, mdy or ymd, for dates such as 01/02/24; none for numbers",
    "--strata several COLUMN": "the randomisation's strata, for a stratified analysis",
    "--count-columns texts NAME": "in a file of counts, the columns of events and of patients",
    "--cumulative text ANSWER": "yes or no: whether those counts include the earlier stages",
    "--event several VALUE": "what marks the outcome counted, if not 1, yes, Y or true",
    "--non-event several VALUE": "what marks its absence, if several values do",
    "--missing text POLICY": "for a missing outcome: error (the default), exclude or failure",
    "--missing-values several VALUE": "what marks a missing outcome, besides a blank or NA",
    "--encoding text NAME": "the file's, if it is not Unicode and the labels come out wrong",
    "--any-size on": "analyse a file even if it has far more patients than the design",
}
_REPORT = {
    "-o,--output text HTML": "file to write (default: stdout)",
    "--arm-names texts NAME": "the control's name, then each arm's",
    **_PAGE,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # Before Python 3.14, a list such as -0.5,0 is taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message} (see {self.prog} --help)")


def _add(group: argparse._ActionsContainer, flags: Flags, **more: Any) -> None:
    for flag, words in flags.items():
        names, kind, *shown = flag.split()
        options: dict[str, Any] = KINDS[kind] | dict(zip(["metavar"], shown, strict=False)) | more
        group.add_argument(*names.split(","), help=words, **options)


def make_parser() -> argparse.ArgumentParser:
    """The parser. Each command's function is the parsed arguments' ``run``."""
    about = "Exact design of multi-arm, multi-stage trials with a binary outcome."
    parser = _Parser(prog="multiarm", description=about, epilog=_EXAMPLE)
    parser.add_argument("--version", action="version", version=f"multiarm {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(run: Any, flags: Flags | None = None, formats: bool = True) -> _Parser:
        """Add a command. One with flags of its own reads a saved design."""
        made = subparsers.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        made.set_defaults(run=run)
        if flags:
            made.add_argument("file", help="a design saved by 'multiarm design --save'")
            _add(made, flags)
        if formats:
            _add(made.add_mutually_exclusive_group(), _FORMATS)
        return made

    design, compare = command(commands.design, formats=False), command(commands.compare)
    shared = {
        x: _SEARCH[x]
        for x in _SEARCH
        if x.startswith(("--control", "--criterion", "--weights", "--set"))
    }
    shared["--family texts NAME"] = "compare only these, however slow (default: all)"
    for made, search in ((design, _SEARCH), (compare, shared)):
        required = made.add_argument_group("the trial (required)")
        _add(required, _REQUIRED, required=True)
        _add(required, _DELTA, required=made is compare)
        _add(made.add_argument_group("the trial (optional)"), _TRIAL)
        _add(made.add_argument_group("the search ('multiarm plugins' lists every name)"), search)
        made.set_defaults(control="strong", criterion="weighted")
    _add(design.add_argument_group("the family's settings"), _FAMILY)
    _add(design.add_argument_group("the output"), _OUTPUT)
    design.epilog = _EXAMPLE
    design.set_defaults(optimiser="exhaustive")
    command(commands.evaluate, _EVALUATE)
    analyse = command(analysing.analyse, _ANALYSE)
    _add(analyse.add_argument_group("with --data"), _DATA)
    _add(analyse.add_argument_group("other spellings, for two stages"), _TWO_STAGES)
    for made in (analyse, command(commands.report, _REPORT, formats=False)):
        made.set_defaults(level=0.95, measure="difference")
    command(commands.plugins)
    return parser
