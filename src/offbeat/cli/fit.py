"""`offbeat fit`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import console, plain, progress_bar, show_error, show_json, show_note
from offbeat.cli.policy import with_policy_options
from offbeat.cli.reading import with_read_options
from offbeat.phrases import counted

if TYPE_CHECKING:
    from offbeat.detectors.contract import Method


@with_read_options
@with_policy_options
def run(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files or folders of mostly normal data.")
    ],
    output: Annotated[str, options.valued("MODEL", "Where to save.", "--output", "-o")],
    by: options.Keys = None,
    as_json: options.AsJson = False,
    method: options.MethodName = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    *,
    policy: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Learn what is normal, and save it as a model."""
    import offbeat
    from offbeat.cli.listing import rhythm_sentence
    from offbeat.io.files import check_output
    from offbeat.persistence.archive import save

    files = options.files_in(files)
    check_output(output, files)
    chosen = options.build_method(method, settings)
    if keys := options.keys_in(by):
        _fit_groups(files, keys, output, as_json, reading, chosen, seed, policy)
        return
    with progress_bar():
        recordings = [offbeat.read(file, **reading) for file in files]
        model = offbeat.fit(recordings, chosen, seed, **policy)
    save(model, output, files)
    notes = [*dict.fromkeys(note for series in recordings for note in series.notes), *model.notes]
    for note in notes:
        show_note(note)
    if as_json:
        facts = ("rows", "channels", "periods", "threshold", "notes")
        show_json({"model": output, "method": chosen.name, **{f: getattr(model, f) for f in facts}})
        return
    learned = f"{chosen.name} on {model.rows:,} rows of {', '.join(model.channels)}"
    console().print(
        plain(f"Saved {output}: {learned}. {rhythm_sentence(model.periods)}"), soft_wrap=True
    )


def _fit_groups(
    files: list[str],
    keys: list[str],
    output: str,
    as_json: bool,
    reading: dict[str, Any],
    method: "Method",
    seed: int,
    policy: dict[str, Any],
) -> None:
    from offbeat.api.functions import check_options
    from offbeat.api.groups.models import fit_groups
    from offbeat.api.groups.splitting import group_name
    from offbeat.api.training import fit_model
    from offbeat.ensemble.policy import Policy
    from offbeat.persistence.archive import save

    check_options(method, seed)
    each = partial(fit_model, method=method, seed=seed, policy=Policy.of(**policy))
    with progress_bar():
        models = fit_groups(files, keys, each, reading=reading)
    save(models, output, files)
    failed = {group_name(models.by, key): error for key, error in models.failed.items()}
    for name, error in failed.items():
        show_error(f"{name}: {error}")
    if as_json:
        groups = [group_name(models.by, key) for key in models]
        facts = {"by": models.by, "groups": groups, "failed": failed}
        show_json({"model": output, "method": method.name, **facts})
    else:
        learned = f"{method.name} for {counted(len(models), 'group')}, by {', '.join(models.by)}"
        console().print(plain(f"Saved {output}: {learned}."), soft_wrap=True)
    raise typer.Exit(2 if failed else 0)
