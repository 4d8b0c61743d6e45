"""The arguments and help of the commands that call a service, which they know only through HTTP.

The work is imported late, so that `extremal --help` stays quick.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import click

from service.cli.exit_statuses import INTERRUPTED, REFUSED, UNAVAILABLE

_FORMATS = ("csv", "mat", "json")
_STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")

_as_json = click.option("--json", "as_json", is_flag=True, help="Print the service's answer as JSON.")
_identifier = click.argument("identifier", metavar="ID")


def _connected(command: Callable[..., None]) -> Callable[..., None]:
    url = click.option(
        "--url",
        envvar="EXTREMAL_URL",
        default="http://127.0.0.1:8000",
        show_default=True,
        show_envvar=True,
        help="The service's address.",
    )
    key = click.option(
        "--key", envvar="EXTREMAL_API_KEY", show_envvar=True, help="An API key, if it needs one."
    )
    return url(key(command))


def _run(action: Callable[..., int], *arguments: Any, url: str, key: str | None, **options: Any) -> NoReturn:
    from extremal.connection import Connection
    from extremal.errors import ExtremalError, Refused

    try:
        sys.exit(action(Connection(url, key, option="--{}"), *arguments, **options))
    except ExtremalError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(REFUSED if isinstance(error, Refused) else UNAVAILABLE)
    except KeyboardInterrupt:
        click.echo("Interrupted. `extremal jobs` shows what is still running.", err=True)
        sys.exit(INTERRUPTED)


@click.command()
@click.argument("file", type=click.File("rb"), default="-")
@click.option(
    "--wait/--no-wait", default=True, help="Wait for the result (the default), or print only the id."
)
@click.option("--check", is_flag=True, help="Only validate the request; nothing is stored or solved.")
@click.option("--idempotency-key", metavar="TEXT", help="A repeat with the same text gets the same job.")
@_as_json
@_connected
def submit(file: BinaryIO, **options: Any) -> None:
    """Solve a job or a study, from FILE or standard input, in JSON, YAML or TOML.

    The exit status is 0 if it succeeded, 1 if it failed or was cancelled, 2 if the request was refused and 3
    if the service was not available. Ctrl-C cancels it and shows the best solution so far.
    """
    from service.cli import actions

    _run(actions.submit, file, **options)


@click.command()
@click.option("--status", type=click.Choice(_STATUSES))
@click.option("--type", "problem", metavar="TYPE", help="The problem's type, such as newton.")
@click.option("--tag")
@click.option("--study", metavar="ID", help="Only the jobs of this study.")
@click.option("--studies", is_flag=True, help="List studies instead of jobs.")
@click.option("--limit", type=click.IntRange(min=1), default=20, show_default=True)
@_as_json
@_connected
def jobs(status: str | None, problem: str | None, tag: str | None, study: str | None, **options: Any) -> None:
    """List jobs, newest first."""
    filters = {"status": status, "type": problem, "tag": tag, "study": study}
    if options["studies"] and any(filters.values()):
        raise click.UsageError("--status, --type, --tag and --study filter jobs, not --studies.")
    from service.cli import actions

    _run(actions.jobs, filters, **options)


@click.command()
@_identifier
@click.option(
    "--wait", is_flag=True, help="Wait until it ends, and exit as `submit` does. Ctrl-C leaves it running."
)
@_as_json
@_connected
def show(identifier: str, **options: Any) -> None:
    """Show a job or a study."""
    from service.cli import actions

    _run(actions.show, identifier, **options)


@click.command()
@_identifier
@_as_json
@_connected
def cancel(identifier: str, **options: Any) -> None:
    """Stop a job or a study, keeping the best solution so far."""
    from service.cli import actions

    _run(actions.cancel, identifier, **options)


@click.command()
@_identifier
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file; by default, standard output.",
)
@click.option(
    "--format", "kind", type=click.Choice(_FORMATS), help="By default the file's extension, or csv."
)
@click.option("--points", type=click.IntRange(min=2), help="Resample the solution at this many even points.")
@click.option(
    "--trajectory", is_flag=True, help="Export the trajectory: the knots, --points more, and the definitions."
)
@click.option("--trace", is_flag=True, help="Export the convergence trace instead of the solution.")
@_connected
def export(identifier: str, output: Path | None, kind: str | None, **options: Any) -> None:
    """Save a job's solution, trajectory or trace, or a study's summary."""
    output = None if output == Path("-") else output
    kind = kind or (output.suffix.lower().lstrip(".") if output else "") or "csv"
    if kind not in _FORMATS:
        raise click.UsageError("The file's extension is not .csv, .mat or .json: choose one with --format.")
    if kind == "mat" and options["trace"]:
        raise click.UsageError("A trace exports as CSV or JSON, not as MATLAB.")
    if options["trace"] and options["trajectory"]:
        raise click.UsageError("Choose --trace or --trajectory.")
    if options["points"] and not options["trajectory"] and (options["trace"] or kind == "json"):
        raise click.UsageError("--points resamples a solution exported as CSV or MATLAB only.")
    if kind == "mat" and output is None and sys.stdout.isatty():
        raise click.UsageError("A MATLAB file is binary: name one with --output.")
    from service.cli import actions

    _run(actions.export, identifier, output, kind, **options)


@click.command()
@click.argument("identifiers", metavar="ID ID [ID]...", nargs=-1, required=True)
@_as_json
@_connected
def compare(identifiers: tuple[str, ...], **options: Any) -> None:
    """Set jobs beside each other and the exact value."""
    from service.cli import actions

    _run(actions.compare, identifiers, **options)


COMMANDS: list[click.Command] = [submit, jobs, show, cancel, export, compare]
