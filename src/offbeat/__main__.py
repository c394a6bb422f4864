"""`python -m offbeat` is the `offbeat` command."""

from offbeat.cli.main import launch

if __name__ == "__main__":
    launch()
