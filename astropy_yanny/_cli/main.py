"""The command line, and how a command's errors and warnings are shown."""

import argparse
import errno
import glob
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from astropy.io.registry import IORegistryError

from .. import FormatError, FormatWarning, __version__
from .._core.errors import UsageError, printable
from .commands import run_check, run_convert, run_info, run_show

_NAME = "astropy-yanny"
_EXPECTED = (OSError, ValueError, LookupError, TypeError, ImportError, IORegistryError)
# The library's options that a command may have as flags, mostly of the same name.
_OPTIONS = (
    "columns encoding escape_formulas exclude_names format input_format mode name "
    "overwrite page partial split_by struct"
).split()


def _files(argument: str) -> list[str]:
    """Expand * and ?, which no shell of Windows does, unless a file has that name."""
    if os.path.lexists(argument):
        return [argument]
    return sorted(glob.glob(argument.replace("[", "[[]"))) or [argument]


def _file(argument: str) -> str:
    first, *others = _files(argument)
    if others:
        message = f"{argument!r} matches {len(others) + 1} files; name only one"
        raise argparse.ArgumentTypeError(message)
    return first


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
    command.add_argument("file", metavar="FILE", type=_file)
    command = add("show", run_show, "print a table")
    command.add_argument("file", metavar="FILE", type=_file)
    _add_choices(command)
    command = add(
        "convert", run_convert, "convert between any formats that astropy knows"
    )
    command.add_argument("input", metavar="IN", type=_file)
    command.add_argument("output", metavar="OUT")
    _add_choices(command)
    add_names = partial(
        command.add_argument, metavar="NAME", nargs="+", action="extend"
    )
    add_names("--exclude", dest="exclude_names", help="not these")
    command.add_argument("--name", help="of the one table that is written")
    command.add_argument(
        "--input-format", metavar="FORMAT", help="of IN, if not evident"
    )
    command.add_argument("--format", help="of OUT, if its extension does not tell")
    command.add_argument(
        "--row-comments", action="store_true", help="of Yanny, as a column named #"
    )
    command.add_argument("--mode", choices=("ascii", "binary"), help="of SDDS pages")
    add_names("--split-by", help="an SDDS page for each value")
    command.add_argument(
        "--escape-formulas",
        action="store_true",
        help="in CSV, put a ' before text that a spreadsheet would run",
    )
    command.add_argument("--overwrite", action="store_true", help="replace OUT")
    command = add(
        "check", run_check, "report each irregularity; exit with 1 if there is any"
    )
    command.add_argument("files", metavar="FILE", nargs="+", type=_files)
    return parser


def _flags_for(advice: str, arguments: argparse.Namespace) -> list[str]:
    """The command's flags for the options that some advice names, as in `page=`."""
    named = [word.lstrip('"').partition("=")[:2] for word in advice.split()]
    return [
        "--" + option.removesuffix("_names").replace("_", "-")
        for option in _OPTIONS
        if (option, "=") in named and option in arguments
    ]


def _say(kind: str, message: object, arguments: argparse.Namespace) -> None:
    """Print a message of the library as it is, and then the flags that it means."""
    if isinstance(message, FormatError | FormatWarning):
        text = str(message)
        # Such advice is about a reader, whose format= is not that of the output.
        advice = (message.advice or "").replace(" format=", " input_format=")
    else:
        if isinstance(message, KeyError) and message.args:
            message = message.args[0]
        # The registry goes on to list every format.
        lines = str(message).partition("The available formats")[0].splitlines()
        text = advice = " ".join(line.strip() for line in lines).strip()
    if flags := _flags_for(advice, arguments):
        text += f" (on the command line: {', '.join(flags)})"
    print(f"{_NAME}: {kind}: {printable(text)}", file=sys.stderr)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError):
        if error.errno == errno.EINVAL and error.filename is None:
            return True
    return isinstance(error, BrokenPipeError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal keeps its encoding, and gets escapes for what that lacks.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say(
                "warning", message, arguments
            )
            status: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except _EXPECTED as error:
        if _is_closed_pipe(error):
            # Python would flush again as it exits, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1 if arguments.run is run_check else 0  # check prints only faults
        _say("error", error, arguments)
        return 2 if isinstance(error, UsageError) else 1
    return status
