"""`offbeat fit`."""

from typing import Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import console, plain, progress_bar, show_json, show_note
from offbeat.cli.reading import with_read_options


@with_read_options
def run(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files or folders of mostly normal data.")
    ],
    output: Annotated[str, options.valued("MODEL", "Where to save.", "--output", "-o")],
    as_json: options.AsJson = False,
    method: options.MethodName = None,
    settings: options.Settings = None,
    sensitivity: options.Sensitivity = None,
    direction: options.Direction = None,
    min_change: options.MinChange = None,
    ignore: options.Ignore = None,
    threshold: options.Rule = None,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """Learn what is normal, and save it as a model."""
    import offbeat
    from offbeat.cli.listing import rhythm_sentence
    from offbeat.io.files import check_output
    from offbeat.persistence.archive import save

    files = options.files_in(files)
    check_output(output, files)
    policy = options.policy_of(sensitivity, direction, threshold, min_change, ignore)
    chosen = options.build_method(method, settings)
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
