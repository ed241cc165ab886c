"""The argument parser of the command line. It imports nothing heavy, so that --help is quick."""

import argparse
import importlib
from collections.abc import Callable, Sequence
from pathlib import Path

from symrel import __version__

SECTIONS = ("states", "diagram", "notation", "transitions", "measures", "case", "tables", "graphs")
DRAWINGS = ("dot", "svg", "png", "pdf")
# Each is the function `run_NAME` of `commands.py`.
_PURPOSES = {
    "derive": "Print the measures, as formulas or, where every parameter has a value, as numbers.",
    "latex": "Write the whole paper as .tex, .pdf, .docx or .md, or its tables as .xlsx or .csv.",
    "generate": "Write a stand-alone numeric module in Python (.py) or C (.c).",
    "audit": "Check a paper's formulas and numbers. Errata go to .md, .tex, .pdf or .docx.",
    "table": "Tabulate measures over a grid of parameters, as text, a spreadsheet or a document.",
    "sensitivity": "Tabulate or plot a measure's derivative and elasticity in each parameter.",
    "asymptotic": "Print asymptotic approximations of the measures as some parameters go to 0.",
    "diagram": "Draw the state transition diagram as .dot, .svg, .png or .pdf.",
    "build": "Write every module, document, list of errata and figure into the output folder.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, and 1 for a refutation with --strict."""
    options = _parser().parse_args(arguments)
    return importlib.import_module("symrel.cli.running").run(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="symrel", description="Derive, audit and compute reliability measures."
    )
    parser.add_argument("--version", action="version", version=f"symrel {__version__}")
    parser.set_defaults(strict=False, manuscript=None, notation=None)  # only `audit` has these
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: str) -> Callable[..., argparse.Action]:
        sub = choices.add_parser(command, help=_PURPOSES[command], description=_PURPOSES[command])
        sub.set_defaults(command=command)
        sub.add_argument(
            "paths",
            nargs="+",
            type=Path,
            metavar="PATH",
            help="a TOML or PRISM model, a derivation (.py), or a folder of them"
            + "; or a manuscript alone" * (command == "audit"),
        )
        sub.add_argument("--model", metavar="NAME", help="take only this model of a derivation")
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="give a parameter a number, a formula or a distribution; NAME= leaves it symbolic",
        )
        sub.add_argument(
            "--up", metavar="LABEL", help="a PRISM file's up states, as a label or an expression"
        )
        sub.add_argument(
            "-o", "--output", type=Path, help="the file to write, or a folder for several"
        )
        sub.add_argument("--json", action="store_true", help="write JSON, for programs")
        return sub.add_argument

    measures = {
        "action": "append",
        "metavar": "NAME",
        "help": "take only this measure; may be repeated",
    }
    option = add("derive")
    option("--measure", **measures)
    option("--steps", action="store_true", help="print a sequence of short equations")
    option = add("latex")
    option("--fragment", action="store_true", help="leave out the preamble and the pictures")
    option("--measure", **measures)
    option("--section", action="append", choices=SECTIONS, help="take only this; may be repeated")
    option = add("generate")
    option("--target", choices=("numpy", "numba", "c"), help="numpy, unless the output ends in .c")
    option("--measure", **measures)
    option = add("audit")
    option("--manuscript", type=Path, metavar="PATH", help="check this .tex, .md or .docx file")
    option("--notation", type=Path, metavar="FILE", help="a TOML file with a [notation] table")
    option("--strict", action="store_true", help="exit with 1 if anything is refuted")
    option = add("table")
    option(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="LOW:HIGH:COUNT, or values with spaces or ; between; t is the time",
    )
    option("--measure", **measures)
    formats = {"choices": ("text", "csv", "latex"), "help": "by default, from the output's suffix"}
    option("--format", **formats)
    option = add("asymptotic")
    option(
        "--small",
        action="append",
        required=True,
        metavar="NAMES",
        help="the parameters that go to 0, with commas between; may be repeated",
    )
    option(
        "--terms", type=int, default=1, metavar="COUNT", help="the number of terms; 1 by default"
    )
    option("--measure", **measures)
    option = add("sensitivity")
    option("--measure", required=True, metavar="NAME", help="the measure to differentiate")
    option("--at", metavar="TIME", help="differentiate the transient measure at this time")
    option("--format", **formats)
    add("diagram")("--format", choices=DRAWINGS, help="by default, from the output's suffix")
    add("build")
    return parser
