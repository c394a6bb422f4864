"""`offbeat replay`."""

from offbeat.cli.detection.command import command_for

run = command_for("Show when a stream would have raised alarms on past data.", replaying=True)
