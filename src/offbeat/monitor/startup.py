"""Opening the store. On a full disk the monitor waits, and tells those who ask why."""

import asyncio
import socket
from contextlib import closing, suppress

from starlette.types import Receive, Scope, Send

from offbeat.monitor.config.settings import Settings
from offbeat.monitor.log import log
from offbeat.monitor.store.database import (
    DiskFullError,
    connect,
    migrate,
    probe,
    transaction,
)
from offbeat.monitor.store.space import DiskReserve
from offbeat.monitor.web.guard import refusal
from offbeat.monitor.web.server import WebServer

_RETRY_SECONDS = 1.0


async def open_store(settings: Settings, reserve: DiskReserve, listener: socket.socket) -> bool:
    """Migrate the store, once it can be written. False if the monitor is stopped before that."""

    def prepare() -> None:
        migrate(settings.state)
        with closing(connect(settings.state)) as db, transaction(db):
            probe(db)

    reserve.adjust()
    try:
        prepare()
        return True
    except DiskFullError as error:
        log.error("%s", error)
    reserve.release()

    async def refuse(scope: Scope, receive: Receive, send: Send) -> None:
        status = 503 if scope["path"] in ("/healthz", "/health") else 507
        await refusal(scope, status, "The monitor's disk is full.")(scope, receive, send)

    web = WebServer(refuse, settings)
    serving = asyncio.create_task(web.serve([listener.dup()]))
    try:
        while not (await asyncio.wait([serving], timeout=_RETRY_SECONDS))[0]:
            with suppress(DiskFullError):
                prepare()
                return not web.should_exit
        return False
    finally:
        web.should_exit = True
        await serving
