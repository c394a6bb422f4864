"""`offbeat monitor`: watch live sources, alert, and serve the dashboard."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from offbeat.cli.options import AlwaysJson, valued
from offbeat.errors import OffbeatError, import_extra

if TYPE_CHECKING:
    from offbeat.monitor.config.settings import Settings

_NEEDED = ("pydantic", "httpx", "uvicorn", "starlette", "prometheus_client")


def run(
    config: Annotated[
        Path | None,
        typer.Argument(help="A TOML or JSON file that lists the sources.", metavar="CONFIG"),
    ] = None,
    state: Annotated[
        Path | None, valued("DIR", "The folder for the database. By default, beside CONFIG.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(help="8765 by default. 0 takes any free port.", metavar="N", min=0, max=65535),
    ] = None,
    host: Annotated[
        str | None, valued("ADDRESS", "Where to listen. Beyond loopback, it needs OFFBEAT_TOKEN.")
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Watch simulated sources.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Check CONFIG and try each source once, then stop.")
    ] = False,
    test_alert: Annotated[
        bool, typer.Option("--test-alert", help="Send a test alert to each target, then stop.")
    ] = False,
    recover: Annotated[
        bool, typer.Option("--recover", help="Save what is left of a damaged database, then stop.")
    ] = False,
    as_json: AlwaysJson = False,
) -> None:
    """Watch live sources, alert, and serve the dashboard."""
    if demo == (config is not None):
        raise OffbeatError("Give either a configuration file or --demo.")
    for module in _NEEDED:
        import_extra(module, "monitor", "The monitor")
    from tempfile import TemporaryDirectory

    from offbeat.monitor.config.load import check_settings, load_settings
    from offbeat.monitor.demo import demo_configuration
    from offbeat.monitor.log import log, log_to_stderr
    from offbeat.monitor.service import serve

    log_to_stderr()
    with ExitStack() as stack:
        if demo and state is None:
            state = Path(stack.enter_context(TemporaryDirectory(prefix="offbeat-demo-")))
        overrides = {"state": state and state.absolute(), "port": port, "host": host}

        def load() -> "Settings":
            if config is None:
                return check_settings(demo_configuration(), Path(), **overrides)
            settings, notes = load_settings(config, **overrides)
            for note in notes:
                log.info("%s", note)
            return settings

        if recover:
            from offbeat.monitor.store import recovery

            outcome = recovery.recover(load().state)
            typer.echo(json.dumps({"message": outcome}) if as_json else outcome)
        elif check or test_alert:
            _try_out(load(), check, test_alert, as_json)
        else:
            serve(load)


def _try_out(settings: "Settings", sources: bool, alerts: bool, as_json: bool) -> None:
    import asyncio

    from offbeat.monitor.check import check_alerts, check_sources
    from offbeat.monitor.log import log, printable
    from offbeat.phrases import listed

    log.disabled = True  # The results say the same.
    try:
        results = asyncio.run(check_sources(settings)) if sources else []
        results += asyncio.run(check_alerts(settings)) if alerts else []
    finally:
        log.disabled = False
    for result in results:
        line = printable(f"{'ok' if result.works else 'FAILED':<7}{result.name}: {result.message}")
        typer.echo(json.dumps(result._asdict()) if as_json else line)
    if failed := [result for result in results if not result.works]:
        names = listed(result.name for result in failed)
        raise OffbeatError(printable(f"The check failed for {names}. {failed[0].message}"))
