"""How the commands describe themselves.

Typer's own pages show Python's types, and change from one release to the next.
"""

from collections import defaultdict
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        shown = [
            each for each in self.params if isinstance(each, TyperArgument) and not each.hidden
        ]
        needed = [each for each in self.params if each.required and isinstance(each, TyperOption)]
        flags = [f"{min(each.opts, key=len)} {each.metavar}" for each in needed]
        return [*map(_spelling, shown), *flags, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if not getattr(parameter, "hidden", False):
                usual = "Arguments" if isinstance(parameter, TyperArgument) else "Options"
                title = getattr(parameter, "rich_help_panel", None) or usual
                sections[title].append((_spelling(parameter), getattr(parameter, "help", "")))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each summary in full, where Typer would cut it short."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, each.help) for name, each in self.commands.items()])


def _spelling(parameter: Any) -> str:
    """Such as "FILE...", "-o, --output DIR" or "--header, --no-header"."""
    if isinstance(parameter, TyperArgument):
        return str(parameter.metavar) if parameter.required else f"[{parameter.metavar}]"
    flags = [*sorted(parameter.opts, key=len), *parameter.secondary_opts]
    return f"{', '.join(flags)} {parameter.metavar or ''}".strip()
