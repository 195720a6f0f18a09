"""Commands that use a center's database."""

import logging
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quakecenter.cli.options import AsJson, with_flags
from quakecenter.cli.summary_tables import show_summary
from quakecenter.cli.tables import show_leaderboard, show_rounds
from quakecenter.cli.terminal import say, show, show_json, show_table
from quakecenter.formats import CatalogOptions
from quakecenter.seismology.coverage_statement import IngestOptions

if TYPE_CHECKING:
    from socket import socket

    from quakecenter.center.core import Center

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]
OptionalCatalog = Annotated[
    Path | None, typer.Option("--catalog", metavar="FILE", help="A catalog to ingest first.")
]


@contextmanager
def open_center(*, scratch: bool = False) -> Iterator["Center"]:
    """The configured center, or a throwaway one. An empty database is given its tables."""
    from quakecenter.center.core import Center
    from quakecenter.center.settings import load_settings
    from quakecenter.store.schema import require_schema

    settings = load_settings()
    with ExitStack() as stack:
        if scratch:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="quakecenter-"))
            settings = settings.model_copy(
                update={"database_url": f"sqlite:///{folder}/scratch.db", "broker_url": None}
            )
        center = stack.enter_context(closing(Center(settings)))
        require_schema(center.database, create=True)
        yield center


@with_flags
def run(
    experiment: Annotated[Path, typer.Argument(help="The experiment's definition, in TOML.")],
    reading: CatalogOptions,
    ingesting: IngestOptions,
    catalog: OptionalCatalog = None,
    scratch: Annotated[bool, typer.Option("--scratch", help="Use a throwaway database.")] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Add all pairs, the cumulative tests and calibration.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Register an experiment, run all that is due, and report."""
    from quakecenter.center import local_run
    from quakecenter.center.ingest import read_delivery
    from quakecenter.center.summary import summarise
    from quakecenter.center.track_record import RoundChoice

    definition = local_run.read_experiment(experiment)
    delivery = read_delivery(definition.catalog, catalog, reading, ingesting) if catalog else None
    with open_center(scratch=scratch) as center:
        local_run.set_up(center, definition, delivery)
        report = local_run.run_due(center, definition.name)
        overall = summarise(center, definition.name, RoundChoice()) if summary else None
    if as_json:
        show_json(report.document() | ({"summary": overall.model_dump(mode="json")} if overall else {}))
    else:
        show_rounds(report.rounds, definition.tests, definition.local_start.tzinfo)
        show_leaderboard(report.board)
        if overall:
            show()
            show_summary(overall)
    report.raise_for_failure()


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    root_path: Annotated[str, typer.Option(metavar="/PREFIX", help="The prefix that a proxy strips.")] = "",
) -> None:
    """Serve the API and the site. With no broker set, also run the jobs."""
    from quakecenter.server import listen

    with listen(host, port) as listener, open_center() as center:
        _serve(center, listener, logging.INFO, root_path)


@with_flags
def demo(
    reading: CatalogOptions,
    catalog: Annotated[
        Path | None,
        typer.Option("--catalog", metavar="FILE", help="A real catalog, in place of the synthetic one."),
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    then_serve: Annotated[bool, typer.Option("--serve/--no-serve", help="Serve the results.")] = True,
) -> None:
    """Run Kanto 3-D experiments on a throwaway database, and serve the results."""
    from quakecenter.center.demo import run_demo
    from quakecenter.server import listen

    with ExitStack() as stack:
        listener = stack.enter_context(listen(host, port)) if then_serve else None
        center = stack.enter_context(open_center(scratch=True))
        for report in run_demo(center, catalog, reading):
            show_leaderboard(report.board)
            show()
            report.raise_for_failure()
        if listener:
            _serve(center, listener, logging.WARNING)


def _serve(center: "Center", listener: "socket", log_level: int, root_path: str = "") -> None:
    from quakecenter import server
    from quakecenter.center.logs import configure_logs

    configure_logs(center.settings.log_format, log_level)
    # uvicorn raises the signal again once it has stopped; exiting by exception lets the clean-up run.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    host, port = listener.getsockname()[:2]
    sys.stdout.flush()
    say(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port}/ (Ctrl+C stops it)")
    server.serve(center, listener, root_path)


def migrate() -> None:
    """Create the database's tables, or upgrade them."""
    from quakecenter.center.settings import load_settings
    from quakecenter.store import schema
    from quakecenter.store.database import Database

    with closing(Database(load_settings().database_url)) as database:
        before, after = schema.migrate(database)
    say(f"{database.description} {'is already at' if before == after else 'now has'} schema {after}")


def create_token(
    name: Annotated[str, typer.Argument(help="The account that the token is for.")],
    role: Annotated[str, typer.Option(metavar="operator|modeller", help="What the account may do.")],
) -> None:
    """Print a new token. It is shown this once."""
    from quakecenter.center import accounts

    with open_center() as center:
        show(accounts.create_token(center, name, role))


def list_tokens(as_json: AsJson = False) -> None:
    """List the tokens' names and roles. The tokens themselves are not stored."""
    from quakecenter.center import accounts

    with open_center() as center:
        tokens = [token.model_dump(mode="json") for token in accounts.list_tokens(center)]
    if as_json:
        show_json({"items": tokens})
    else:
        rows = ([value or "" for value in token.values()] for token in tokens)
        show_table(["name", "role", "created", "revoked"], rows, left=range(4))


def revoke_tokens(name: Annotated[str, typer.Argument(help="The account whose tokens end.")]) -> None:
    """Revoke every token of an account. Its models stay."""
    from quakecenter.center import accounts

    with open_center() as center:
        accounts.revoke_tokens(center, name)
    say(f"revoked the tokens of {name}")
