"""The report of `offbeat evaluate`."""

from collections.abc import Mapping, Sequence

from offbeat.batch.findings import Findings
from offbeat.io.files import PathLike
from offbeat.metrics.ranking import Curves, curves
from offbeat.metrics.scorecard import CAVEAT, HEADINGS, Evaluation, Scorecard, Truth, leader, means
from offbeat.report.curves import curve_charts
from offbeat.report.page import write_report, write_summary
from offbeat.report.sections import Section
from offbeat.report.style import Chart


class EvaluationReport:
    """Tables and curves for each file. Of a single file, the leading method's events too."""

    def __init__(self, path: PathLike, files: Sequence[str]) -> None:
        self._path, self._files = path, files
        self._done: list[tuple[Evaluation, list[Chart]]] = []
        self._curves: dict[str, Curves] = {}
        self._best: Findings | None = None

    def add_method(
        self, evaluation: Evaluation, method: str, truth: Truth, result: Findings
    ) -> None:
        if evaluation.labelled:
            self._curves[method] = curves(truth.labels, result.scores[truth.rows])
        if len(self._files) == 1 and leader(evaluation.cards) == method:
            self._best = result

    def add_file(self, evaluation: Evaluation, truth: Truth) -> None:
        """Call this after the file's methods have been added."""
        charts = curve_charts(self._curves, float(truth.labels.mean())) if self._curves else []
        self._done.append((evaluation, charts))
        self._curves = {}

    def write(self) -> None:
        if self._best is not None:
            ((only, charts),) = self._done
            whose = f" The events above are those of {self._best.method}."
            text = f"{_about(only)}{whose if len(only.cards) > 1 else ''} {CAVEAT}"
            section = _section("Against the labels", text, only.cards, charts)
            write_report(self._best, self._path, self._files, [section])
            return
        sections = [_section(each.file, _about(each), each.cards, c) for each, c in self._done]
        headline = "Methods against the labels"
        if overall := means([evaluation for evaluation, _ in self._done]):
            title, cards = overall
            sections.insert(0, _section(title, CAVEAT, cards, []))
            verb = "leads, with" if len(cards) > 1 else "reaches"
            headline = f"{leader(cards)} {verb} a mean VUS-PR of {cards[leader(cards)].vus_pr:.3f}"
        subject = f"{len(self._done)} of {len(self._files)} files evaluated"
        write_summary(self._path, subject, headline, sections, self._files)


def _about(evaluation: Evaluation) -> str:
    failures = (f"{method} did not run: {error}" for method, error in evaluation.errors.items())
    return " ".join((f"{evaluation.summary}.", *failures))


def _section(title: str, text: str, cards: Mapping[str, Scorecard], charts: list[Chart]) -> Section:
    rows = [(method, *card[:-1], round(card.seconds, 3)) for method, card in cards.items()]
    contested = len(cards) > 1 and cards[leader(cards)].vus_pr >= 0
    chosen = list(cards).index(leader(cards)) if contested else None
    return Section(title, text, ("Method", *HEADINGS), rows, chosen, charts)
