"""`offbeat select`."""

from offbeat.cli.select.command import run

__all__ = ["run"]
