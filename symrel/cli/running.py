"""Running a command: its output, its warnings and its exit status."""

import sys
import warnings

from symrel.cli import commands, sources
from symrel.cli.commands import Made, Options
from symrel.errors import Error
from symrel.present.files import write

_FORMATS = {
    "derive": "txt json",
    "asymptotic": "txt json",
    "latex": "tex pdf docx md xlsx csv json",
    "generate": "py c json",
    "audit": "txt md tex pdf docx json",
    "table": "txt csv xlsx tex pdf docx md json",
    "sensitivity": "txt csv xlsx tex pdf docx md svg png json",
    "diagram": "dot svg png pdf json",
}
_ALIASES = {"tex": "ltx latex", "py": "pyw", "c": "h inc cc cpp", "dot": "gv", "svg": "xml html"}
_ANY_FORMAT = ("", "out", "dat", "tmp", "bak", "new")
_ANY_TEXT = ("txt", "text", "log")


def run(options: Options) -> int:
    """Run a command. The exit status is 2 for bad input, and 1 for a refutation with --strict."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            _complete(options)
            _deliver(getattr(commands, f"run_{options.command}")(options), options)
        except Error as error:
            print(f"symrel: {error}", file=sys.stderr)
            return 2
        except BrokenPipeError:
            sys.stdout = None  # the reader has gone, as after `| head`; nothing is left to flush
        except OSError as error:  # such as a folder that may not be listed
            print(f"symrel: {error}. Check the paths.", file=sys.stderr)
            return 2
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"symrel: warning: {message}", file=sys.stderr)
    return int(options.strict and options.refuted)


def _complete(options: Options) -> None:
    """Add what follows from the arguments: the kind of output, and the inputs as they are read."""
    output = options.output
    options.folder = bool(output) and (output.is_dir() or not (output.suffix or output.exists()))
    options.suffix = output.suffix[1:].lower() if output and not options.folder else ""
    if options.command != "build":
        _check_suffix(options)
        options.json |= options.suffix == "json"
    if options.command == "audit" and not options.manuscript:
        options.paths, options.manuscript = sources.manuscript_among(options.paths)
    options.set = sources.assignments(options.set, "--set")
    options.sources = sources.read(options.paths, options.up, options.set)


def _check_suffix(options: Options) -> None:
    formats = _FORMATS[options.command].split()
    if not any(_fits(options.suffix, each) for each in formats):
        wrong = f"{options.command} does not write .{options.suffix} files"
        raise Error(f"{wrong}. End the output in one of .{', .'.join(formats)}.")


def _fits(suffix: str, kind: str) -> bool:
    """Whether a file with this suffix may hold that format."""
    names = [kind, *_ALIASES.get(kind, "").split(), *_ANY_FORMAT]
    is_text = kind not in ("png", "pdf")
    return suffix in names or suffix.isdigit() or (is_text and suffix in _ANY_TEXT)


def _deliver(made: Made, options: Options) -> None:
    if options.output is None:
        for content in made.values():
            sys.stdout.buffer.write(content.encode() if isinstance(content, str) else content)
        sys.stdout.flush()
        return
    if not made:
        return
    if options.command == "build" or (options.folder and not next(iter(made)).startswith(".")):
        files = {options.output / name: content for name, content in made.items()}
    elif options.output.name in made and options.command == "latex":  # with its pictures
        files = {options.output.with_name(name): content for name, content in made.items()}
    elif len(made) == 1:
        ((name, content),) = made.items()
        if not _fits(suffix := options.suffix, kind := name.rpartition(".")[2]):
            raise Error(
                f"With these options the output is .{kind}, not .{suffix}. Make them agree."
            )
        files = {options.output: content}
    else:
        raise Error(f"{options.output} can hold only one of {', '.join(made)}. Give one path.")
    inputs = {source.path.resolve() for source in options.sources}
    inputs |= {path.resolve() for path in (options.manuscript, options.notation) if path}
    if clash := [path for path in files if path.resolve() in inputs]:
        raise Error(f"{clash[0]} is an input, and would be overwritten. Choose another output.")
    write(files)
