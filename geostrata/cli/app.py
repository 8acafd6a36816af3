"""The ``geostrata`` command, with a subcommand for each job of the registry."""

from collections.abc import Sequence
from typing import Annotated

import typer
from typer.core import TyperGroup

from geostrata._version import __version__
from geostrata.cli.commands import JobCommand, PlainHelp, make_command
from geostrata.cli.printing import print_job
from geostrata.cli.projects import PROJECT_COMMANDS
from geostrata.jobs.registry import GROUPS, JOBS


class _Group(PlainHelp, TyperGroup):
    pass


def make_app(words: Sequence[str] | None = None) -> typer.Typer:
    """Build the command line. Given the words typed, it builds only what they need, to be quick."""
    app = typer.Typer(
        cls=_Group,
        callback=_about,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    groups = {"": app}
    commands = [*PROJECT_COMMANDS, *((job, print_job) for job in JOBS)]
    typed = [pair for pair in commands if words and pair[0].name.split()[0] == words[0]]
    for job, show in typed or commands:
        group, _, name = job.name.rpartition(" ")
        if group not in groups:
            groups[group] = typer.Typer(cls=_Group, help=GROUPS.get(group), no_args_is_help=True)
            app.add_typer(groups[group], name=group, rich_help_panel="Jobs")
        panel = None if group else "Jobs" if job in JOBS else "Projects"
        add = groups[group].command(name, cls=JobCommand, help=job.purpose, rich_help_panel=panel)
        add(make_command(job, show) if words is None or name in words else lambda: None)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"geostrata {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version.", metavar=""
        ),
    ] = False,
) -> None:
    """Plan, check and analyse fisheries surveys. Start with: geostrata demo"""
