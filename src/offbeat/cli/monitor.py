"""`offbeat monitor`: watch live sources, alert, and serve the dashboard."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from offbeat.cli.options import AlwaysJson, valued
from offbeat.errors import OffbeatError, import_extra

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
        if config is None:
            settings = check_settings(demo_configuration(), Path(), **overrides)
        else:
            settings, notes = load_settings(config, **overrides)
            for note in notes:
                log.info("%s", note)
        serve(settings)
