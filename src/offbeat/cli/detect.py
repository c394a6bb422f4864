"""`offbeat detect`."""

from offbeat.cli.detection.command import command_for

run = command_for("List the events in one file or more.", replaying=False)
