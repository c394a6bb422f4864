"""`offbeat rate`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import console, plain, progress_bar, show_failure, show_json, show_note
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

_METHOD_HELP = "phase (the default), phase-distance or self-similarity."


@with_read_options
def run(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings to rate, or folders of them.")
    ],
    train: Annotated[
        list[str] | None,
        options.valued("FILE", "A normal recording, or a folder of them. Repeatable."),
    ] = None,
    model: options.ModelPath = None,
    min_rating: Annotated[
        float | None, options.valued("X", "Abnormal below this, from 0 to 1. Learned by default.")
    ] = None,
    as_json: options.AsJson = False,
    fail_on_event: Annotated[
        bool, typer.Option("--fail-on-event", help="Exit with status 1 if any is abnormal.")
    ] = False,
    method: Annotated[str | None, options.learning("--method", "NAME", _METHOD_HELP)] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """Rate whole recordings of a repeating signal against normal ones."""
    import offbeat
    from offbeat.api.rating import check_rating

    paths = options.files_in(files)
    if model:
        learned = options.open_model(model, options.given(train=train, method=method, set=settings))
        check_rating(learned.method.name, min_rating)
    elif train:
        check_rating(method or "phase", min_rating)
        with progress_bar():
            normal = [offbeat.read(path, **reading) for path in options.files_in(train)]
            learned = offbeat.fit(normal, options.build_method(method or "phase", settings), seed)
    else:
        raise OffbeatError("Say what is normal: give --train FILE, once or more, or --model FILE.")
    for note in learned.notes:
        show_note(note)

    abnormal = failed = False
    width = max(map(len, paths))
    for path in paths:
        try:
            (rating,) = offbeat.rate(offbeat.read(path, **reading), learned, threshold=min_rating)
        except OffbeatError as error:
            failed = True
            show_failure(path, error)
            continue
        abnormal = abnormal or rating.abnormal
        if as_json:
            show_json({"file": path, **asdict(rating)})
            continue
        verdict = plain("abnormal", "bold red") if rating.abnormal else plain("normal  ", "green")
        figures = f"  {rating.rating:6.1%}  (normal from {rating.threshold:.1%})"
        console().print(plain(f"{path:{width}}  ") + verdict + plain(figures), soft_wrap=True)
    raise typer.Exit(2 if failed else int(abnormal and fail_on_event))
