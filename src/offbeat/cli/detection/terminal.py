"""What `offbeat detect` prints as it goes through files or groups."""

from collections import Counter

from offbeat.api.replaying import alarm_rates
from offbeat.api.result import Result
from offbeat.cli.console import console, show_error, show_failure, show_json, show_note
from offbeat.cli.detection.job import DetectionJob, each_group
from offbeat.cli.detection.judged import Judged
from offbeat.cli.detection.outputs import OutputFiles
from offbeat.cli.listing import show_result
from offbeat.errors import OffbeatError

_MOST_NOTES = 10


def show_files(
    job: DetectionJob, files: list[str], outputs: OutputFiles, subject: str, as_json: bool
) -> None:
    several = len(files) > 1
    for judged in job.files(files):
        outputs.add(judged)
        result = judged.result
        if result is not None:
            outputs.write_rows(result)
        if not several:  # Before printing, which ends the command if the reader has left.
            outputs.write_rest(subject, alone=True)
        if result is None:
            show_failure(judged.file, judged.error)
            continue
        for note in (note for note in result.notes if note not in alarm_rates([result])):
            show_note(f"{judged.file}: {note}" if several else note)
        if as_json:
            show_json(judged.to_dict())
        else:
            show_result(judged.file, result)
            _show_rates([result])
            if several:
                console().print()
    if several:
        outputs.write_rest(subject, alone=False)


def show_groups(
    job: DetectionJob,
    files: list[str],
    train: list[str],
    outputs: OutputFiles,
    subject: str,
    as_json: bool,
) -> None:
    judged: list[Judged] = []
    notes: list[str] = []
    for file in files:
        try:
            results = job.groups(file, outputs.keys, train)
        except OffbeatError as error:
            if len(files) == 1:
                raise
            judged.append(Judged(file, file, error=str(error)))
            continue
        judged += each_group(file, results, with_file=len(files) > 1)
        notes += results.notes
        outputs.write_rows(results)
    notes = [*dict.fromkeys(notes), *_common_notes(judged)]
    for each in judged:
        outputs.add(each)
    outputs.write_rest(subject, alone=False, notes=notes)
    for note in notes:
        show_note(note)
    for name, reason in outputs.failed:
        show_error(f"{name}: {reason}")
    if as_json:
        for each in judged:
            if each.result is not None:
                show_json(each.to_dict())
        return
    from offbeat.cli.detection.overview import show_overview

    named = [(each.name, each.result) for each in judged if each.result is not None]
    show_overview(subject, named)
    _show_rates([result for _, result in named])


def _show_rates(results: list[Result]) -> None:
    for sentence in alarm_rates(results):
        console().print(sentence, soft_wrap=True)


def _common_notes(judged: list[Judged]) -> list[str]:
    """Each note once, since thousands of groups mostly have the same."""
    groups = {
        each.name: [note for note in result.notes if note not in alarm_rates([result])]
        for each in judged
        if (result := each.result) is not None
    }
    counts = Counter(note for notes in groups.values() for note in notes)
    owners = {note: name for name, notes in groups.items() for note in notes}
    lines = [
        note
        if count == len(groups)
        else f"{owners[note] if count == 1 else f'{count:,} groups'}: {note}"
        for note, count in counts.most_common(_MOST_NOTES)
    ]
    if len(counts) > _MOST_NOTES:
        lines.append("There are more notes. --json gives each group's, and so does its report.")
    return lines
