"""The arguments and help of the commands that call a service, which they know only through HTTP.

The work is imported late, so that `extremal --help` stays quick.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import click

from service.cli.exit_statuses import INTERRUPTED, REFUSED, UNAVAILABLE

_CONTROLLERS = ("c", "py", "m")
_FORMATS = ("csv", "mat", "json", *_CONTROLLERS)
_VIEWS = ("fit", "scenarios", "sensitivities", "costates", "gains", "trials")
_STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")

_as_json = click.option("--json", "as_json", is_flag=True, help="Print the service's answer as JSON.")
_identifier = click.argument("identifier", metavar="ID")
_scenario = click.option("--scenario", metavar="NAME", help="Only this one of the job's scenarios.")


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
@click.option("--name", metavar="TEXT", help="A part of the name, in any letter case.")
@click.option("--study", metavar="ID", help="Only the jobs of this study.")
@click.option("--studies", is_flag=True, help="List studies instead of jobs.")
@click.option("--limit", type=click.IntRange(min=1), default=20, show_default=True)
@_as_json
@_connected
def jobs(problem: str | None, **options: Any) -> None:
    """List jobs, newest first."""
    filters = {"type": problem} | {name: options.pop(name) for name in ("status", "tag", "name", "study")}
    if options["studies"] and any(filters.values()):
        raise click.UsageError("--status, --type, --tag, --name and --study filter jobs, not --studies.")
    from service.cli import actions

    _run(actions.jobs, filters, **options)


@click.command()
@_identifier
@click.option(
    "--wait", is_flag=True, help="Wait until it ends, and exit as `submit` does. Ctrl-C leaves it running."
)
@click.option(
    "--view", "views", type=click.Choice(_VIEWS), multiple=True, help="Show this in full. It may be repeated."
)
@_scenario
@_as_json
@_connected
def show(identifier: str, **options: Any) -> None:
    """Show a job or a study."""
    if options["as_json"] and (options["views"] or options["scenario"]):
        raise click.UsageError("--json prints the whole job, so it takes no --view or --scenario.")
    from service.cli import actions

    _run(actions.show, identifier, **options)


@click.command()
@_identifier
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="A picture's file, such as plot.png, plot.svg or plot.pdf.",
)
@click.option("--view", type=click.Choice(("solution", *_VIEWS)), help="By default the solution, or the fit.")
@click.option("--against", metavar="NAME", help="What stands on the horizontal axis.")
@_scenario
@_connected
def plot(identifier: str, **options: Any) -> None:
    """Draw a job or a study, with a panel for each column or output that is named. Needs Matplotlib."""
    from service.cli import plotting

    _run(plotting.plot, identifier, **options)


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
@_scenario
@_connected
def export(identifier: str, output: Path | None, kind: str | None, **options: Any) -> None:
    """Save a job's solution, trajectory, trace or controller, or a study's summary.

    The formats c, py and m give the feedback controller of a job that asked for one, in C, Python or MATLAB.
    """
    output = None if output == Path("-") else output
    kind = kind or (output.suffix.lower().lstrip(".") if output else "") or "csv"
    if kind not in _FORMATS:
        raise click.UsageError(
            f"The file's extension is none of {', '.join(_FORMATS)}: choose one with --format."
        )
    if kind in _CONTROLLERS and any(options[name] for name in ("trace", "trajectory", "points", "scenario")):
        raise click.UsageError("A controller takes no --trace, --trajectory, --points or --scenario.")
    if options["scenario"] and (options["trace"] or (kind == "json" and not options["trajectory"])):
        raise click.UsageError("--scenario chooses a trajectory, or a solution as CSV or MATLAB.")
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


COMMANDS: list[click.Command] = [submit, jobs, show, plot, cancel, export, compare]
