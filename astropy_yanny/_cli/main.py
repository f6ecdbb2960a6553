"""The command line, and how a command's errors and warnings are shown."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from astropy.io.registry import IORegistryError

from .. import FormatError, FormatWarning, __version__
from .._core.errors import UsageError, printable
from .commands import run_check, run_convert, run_info, run_show

_NAME = "astropy-yanny"
_EXPECTED = (OSError, ValueError, LookupError, TypeError, ImportError, IORegistryError)
# An option as the library's messages advise it, such as `mode=` or `partial=True`.
_OPTION = re.compile(
    r"(?<!\S)(?:(input_format|format|mode|struct|page|encoding|partial)="
    r"|(partial|escape_formulas)=True)(?=[.,;]?(?!\S))"
)
_ASTROPYS_OVERWRITE = 'the argument "overwrite=True"'
_OTHER_FUNCTION = re.compile(r", or use read_\w+\(\)")


def _page(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or 'all'") from None


def _add_choices(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--struct", metavar="NAME", help="a struct, or a FITS extension"
    )
    choice.add_argument(
        "--page", metavar="N", type=_page, help="a page from 0, or 'all' to stack them"
    )
    parser.add_argument(
        "--columns", metavar="NAME", nargs="+", help="only these; * and ? are wildcards"
    )


def _parser() -> argparse.ArgumentParser:
    description = "Look into, convert and check Yanny and SDDS files."
    epilog = "In the place of a file, - is standard input or standard output."
    parser = argparse.ArgumentParser(_NAME, description=description, epilog=epilog)
    parser.add_argument("--version", action="version", version=f"{_NAME} {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(name: str, run: Any, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument(
            "--encoding", help="of the input, if it is not UTF-8 or cp1252"
        )
        if run is not run_check:
            command.add_argument(
                "--partial",
                action="store_true",
                help="take the whole rows before any damage",
            )
        command.set_defaults(run=run)
        return command

    command = add("info", run_info, "list the keywords, structs or pages, and columns")
    command.add_argument("file", metavar="FILE")
    command = add("show", run_show, "print a table")
    command.add_argument("file", metavar="FILE")
    _add_choices(command)
    command = add(
        "convert", run_convert, "convert between any formats that astropy knows"
    )
    command.add_argument("input", metavar="IN")
    command.add_argument("output", metavar="OUT")
    _add_choices(command)
    command.add_argument(
        "--input-format", metavar="FORMAT", help="of IN, if not evident"
    )
    command.add_argument("--format", help="of OUT, if its extension does not tell")
    command.add_argument("--mode", choices=("ascii", "binary"), help="of SDDS pages")
    command.add_argument(
        "--escape-formulas",
        action="store_true",
        help="in CSV, put a ' before text that a spreadsheet would run",
    )
    command.add_argument("--overwrite", action="store_true", help="replace OUT")
    command = add(
        "check", run_check, "report each irregularity; exit with 1 if there is any"
    )
    command.add_argument("files", metavar="FILE", nargs="+")
    return parser


def _in_the_commands_words(advice: str) -> str:
    def flag(option: re.Match[str]) -> str:
        name = option[1] or option[2]
        return "--" + name.replace("_", "-")

    advice = advice.replace(_ASTROPYS_OVERWRITE, "--overwrite")
    return _OPTION.sub(flag, _OTHER_FUNCTION.sub("", advice))


def _say(kind: str, message: object) -> None:
    if isinstance(message, FormatError | FormatWarning):
        # Only the advice is reworded, since the rest quotes the user's file.
        advice = printable(message.advice or "")
        text = str(message).removesuffix(advice) + _in_the_commands_words(advice)
    else:
        if isinstance(message, KeyError) and message.args:
            message = message.args[0]
        # The registry goes on to list every format.
        lines = str(message).partition("The available formats")[0].splitlines()
        text = _in_the_commands_words(" ".join(line.strip() for line in lines).strip())
    print(f"{_NAME}: {kind}: {printable(text)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # whatever the locale can't show
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            status: int = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python would flush again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1 if arguments.run is run_check else 0  # check prints only faults
    except KeyboardInterrupt:
        return 130
    except _EXPECTED as error:
        _say("error", error)
        return 2 if isinstance(error, UsageError) else 1
    return status
