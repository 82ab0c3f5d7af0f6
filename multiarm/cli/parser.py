"""The command line's arguments. Values are only read here; the library judges them."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from multiarm.cli import commands
from multiarm.errors import InvalidInput
from multiarm.trial import POWER_KINDS, STOPPING_RULES
from multiarm.version import __version__

_EXAMPLE = "example:\n  multiarm design --arms 2 --alpha 0.15 --beta 0.2 --delta 0.15 --p-ess 0.7"
_WORDS = {"true": True, "false": False, "none": None, "na": None, "-": None}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message} (see {self.prog} --help)")


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.strip().lower(), text)


def _values(texts: list[str]) -> list[Any]:
    return [_value(part) for text in texts for part in text.strip(",").split(",")]


def _one_or_many(texts: list[str]) -> Any:
    values = _values(texts)
    return values[0] if len(values) == 1 else values


class _List(argparse.Action):
    """Values separated by spaces or commas; ``const`` says what to make of them."""

    def __init__(self, option_strings: list[str], dest: str, **options: Any) -> None:
        options.setdefault("const", _values)
        super().__init__(option_strings, dest, nargs="+", **options)

    def __call__(self, parser: Any, namespace: Any, texts: Any, option: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option} is given twice")
        setattr(namespace, self.dest, self.const(texts))


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must look like NAME=VALUE; got {text!r}")
    return name, _one_or_many([value])


def _trial_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the trial (required)").add_argument
    add(
        "--arms",
        type=_value,
        required=True,
        metavar="K",
        help="experimental arms, not counting the control",
    )
    add("--alpha", type=_value, required=True, help="largest familywise error rate, such as 0.15")
    add("--beta", type=_value, required=True, help="one minus the power, such as 0.2")
    several: dict[str, Any] = {"action": _List, "const": _one_or_many}
    add(
        "--delta",
        **several,
        required=True,
        help="gain in success rate to detect: one, or one an arm",
    )
    add(
        "--p-ess",
        type=_value,
        required=True,
        metavar="P",
        help="control rate at which sample sizes are scored",
    )
    add = parser.add_argument_group("the trial (optional)").add_argument
    add(
        "--ratio",
        **several,
        help="an arm's size over the control's, such as 2 or 1/3: one, or one a stage",
    )
    add(
        "--stage-ratio",
        type=_value,
        metavar="RATIO",
        help="stage two's size over stage one's, or 'free' (default: 1)",
    )
    add("--stages", type=_value, help="2 (the default), or 1 for a fixed-sample design")
    add(
        "--p-null",
        **several,
        metavar="P",
        help="control rate, or low and high, for the error (default: all)",
    )
    add(
        "--p-power",
        **several,
        metavar="P",
        help="control rate, or low and high, for the power (default: all)",
    )
    add(
        "--efficacy",
        action=argparse.BooleanOptionalAction,
        help="whether the interim may reject (default: yes)",
    )
    add(
        "--futility",
        action=argparse.BooleanOptionalAction,
        help="whether the interim may drop (default: yes)",
    )
    add("--power", metavar="KIND", help=f"{', '.join(POWER_KINDS)} (default: the first)")
    add("--stopping", metavar="RULE", help=f"{' or '.join(STOPPING_RULES)} (default: the first)")


def _design(parser: argparse.ArgumentParser) -> None:
    _trial_arguments(parser)
    add = parser.add_argument_group("the search ('multiarm plugins' lists every name)").add_argument
    add("--family", default="fisher", metavar="NAME", help="fisher (the default) or binomial")
    add("--control", default="strong", metavar="NAME", help="strong (the default) or weak")
    add(
        "--optimiser",
        default="exhaustive",
        metavar="NAME",
        help="exhaustive (the default), grid or annealing",
    )
    add(
        "--criterion",
        default="weighted",
        metavar="NAME",
        help="what to minimise (default: weighted)",
    )
    add(
        "--weights",
        action=_List,
        metavar="W",
        help=(
            "three weights: on the expected size with no arm effective, with all effective, and "
            "on the maximum size (default: 1 0 0)"
        ),
    )
    add("--n-min", type=_value, metavar="N", help="smallest control size in stage one")
    add("--n-max", type=_value, metavar="N", help="largest control size in stage one")
    add("--seed", type=_value, help="seed for annealing")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KIND.NAME=VALUE",
        help=(
            "any other argument of the family, control, optimiser or criterion, such as "
            "control.conditional=true or optimiser.alpha1=0.05,0.1"
        ),
    )
    add(
        "--parameters",
        type=_setting,
        nargs="+",
        metavar="NAME=VALUE",
        help="build this design instead of searching, such as n=39 alpha1=0.07 beta1=0.17",
    )
    add = parser.add_argument_group("the output").add_argument
    add(
        "--admissible",
        action="store_true",
        help="also list the designs that are best for some weights",
    )
    add("--savings", action="store_true", help="also compare with the best one-stage design")
    add("--json", action="store_true", help="print JSON")
    add("--save", metavar="FILE", help="save the design, for evaluate, analyse and report")


def _formats(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--json", action="store_true", help="print JSON")
    group.add_argument("--csv", action="store_true", help="print CSV")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--p",
        action="append",
        nargs="+",
        type=lambda text: _values([text]),
        metavar="RATE",
        help=(
            "success rates, control first; repeat for more rows (default: no arm effective, and "
            "all)"
        ),
    )
    add("--simulate", type=_value, metavar="REPLICATES", help="simulate so many trials instead")
    add("--seed", type=_value, help="seed for the simulation")
    _formats(parser)


def _analyse(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--stage1",
        action=_List,
        required=True,
        metavar="X",
        help="successes in stage one, control first",
    )
    add(
        "--stage2",
        action=_List,
        metavar="X",
        help="successes in stage two alone, with - for a dropped arm",
    )
    add("--sizes1", action=_List, metavar="N", help="patients in stage one, if not as planned")
    add("--sizes2", action=_List, metavar="N", help="patients in stage two, if not as planned")
    _formats(parser)


def _report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="HTML", help="file to write (default: stdout)")
    add("--title", help="the report's title")
    add("--arm-names", nargs="+", metavar="NAME", help="the control's name, then each arm's")
    add("--notes", help="text to include")
    add(
        "--no-plots",
        dest="plots",
        action="store_false",
        help="leave out the plots, which need the plot extra",
    )


def make_parser() -> argparse.ArgumentParser:
    """The parser. Each command's function is the parsed arguments' ``run``."""
    parser = _Parser(
        prog="multiarm",
        description="Exact design of two-stage multi-arm trials with a binary outcome.",
        epilog=_EXAMPLE,
    )
    parser.add_argument("--version", action="version", version=f"multiarm {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for run, fill, reads_file in (
        (commands.design, _design, False),
        (commands.evaluate, _evaluate, True),
        (commands.analyse, _analyse, True),
        (commands.report, _report, True),
        (commands.plugins, _formats, False),
    ):
        epilog = _EXAMPLE if run is commands.design else None
        command = subparsers.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, epilog=epilog
        )
        if reads_file:
            command.add_argument("file", help="a design saved by 'multiarm design --save'")
        fill(command)
        command.set_defaults(run=run)
    return parser
