"""The `extremal` command. Server code is imported only when it runs, so the client commands start fast."""

import os
from pathlib import Path

import click

from service.cli.commands import COMMANDS
from service.packages import prefer_our_own

host = click.option("--host", help="Address to listen on.  [default: 127.0.0.1]")
port = click.option("--port", type=click.IntRange(0, 65535), help="0 takes any free port.  [default: 8000]")
workers = click.option(
    "--workers", type=click.IntRange(min=1), help="Solver processes.  [default: one a core]"
)
data_dir = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder of the SQLite database.  [default: ~/.local/share/extremal]",
)


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="extremal", prog_name="extremal")
def main() -> None:
    """Solve variational and optimal-control problems with evolution strategies.

    Start with `extremal serve`. Further settings are EXTREMAL_* environment variables.
    """


@main.command()
@host
@port
@data_dir
@workers
def serve(**options: object) -> None:
    """Run everything: migrations, broker, workers and API."""
    _run("serve", options)


@main.command()
@host
@port
@data_dir
def api(**options: object) -> None:
    """Run only the HTTP API. Needs EXTREMAL_BROKER_URL."""
    _run("api", options)


@main.command()
@data_dir
@workers
@click.option(
    "--check", is_flag=True, help="Start nothing; fail unless database, broker and a worker answer."
)
def worker(check: bool, **options: object) -> None:
    """Run only solver processes and the sweep. Needs EXTREMAL_BROKER_URL."""
    _run("check" if check else "worker", options)


@main.command()
@data_dir
def migrate(**options: object) -> None:
    """Create the database's tables, or bring them up to this version."""
    _run("migrate", options)


def _run(role: str, options: dict[str, object]) -> None:
    """An option overrides the variable of the same name."""
    prefer_our_own()
    from service import logs
    from service.settings import PREFIX, Settings, SettingsError, unknown_variables
    from service.supervisor import roles
    from service.supervisor.resources import StartupError

    given = {PREFIX + name.upper(): str(value) for name, value in options.items() if value is not None}
    for name, nearest in unknown_variables().items():
        hint = f" Did you mean {nearest}?" if nearest else ""
        click.echo(f"Warning: {name} is not a setting, and is ignored.{hint}", err=True)
    try:
        settings = Settings.from_environment({**os.environ, **given})
        logs.configure(settings)
        getattr(roles, role)(settings)
    except (SettingsError, StartupError) as error:
        raise click.ClickException(str(error)) from None
