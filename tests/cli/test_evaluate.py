import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

import offbeat


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    values, truth = rng.normal(size=1200), np.zeros(1200)
    values[700:720] += 15
    truth[700:720] = truth[1000:1005] = 1
    times = pd.date_range("2024-01-01", periods=1200, freq="min")
    return pd.DataFrame({"time": times, "flow": values, "truth": truth})


@pytest.fixture
def save(tmp_path):
    def write(frame, name="pump.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def figures(run):
    return [json.loads(line) for line in run.out.splitlines()]


def test_figures_are_those_of_detect_which_never_sees_the_labels(cli, table, save):
    methods = ["--method", "level", "--method", "spike"]
    run = cli("evaluate", save(table), "--labels", "truth", *methods, "--train-rows", 500, "--json")
    (found,) = figures(run)
    assert (run.status, found["rows"], found["labelled"]) == (0, 1200, 25)
    assert [card["method"] for card in found["methods"]] == ["level", "spike"]
    for card in found["methods"]:
        scores = offbeat.detect(table[["time", "flow"]], 500, card["method"]).scores
        assert card["auc_roc"] == pytest.approx(roc_auc_score(table.truth, scores))
        assert card["auc_pr"] == pytest.approx(average_precision_score(table.truth, scores))


def test_the_order_of_rows_does_not_matter(cli, table, save):
    files = save(table), save(table.sample(frac=1, random_state=0), "shuffled.csv")
    run = cli("evaluate", *files, "--labels", "truth", "--method", "level", "--json")
    first, second = (each["methods"][0] | {"seconds": 0} for each in figures(run))
    assert first == second and first["event_f1"] > 0


def test_one_bad_file_does_not_stop_the_rest(cli, table, save, tmp_path):
    files = save(table), tmp_path / "absent.csv", save(table[200:], "later.csv")
    report = tmp_path / "out.html"
    run = cli("evaluate", *files, "--labels", "truth", "--method", "level", "--report", report)
    assert run.status == 2 and "absent.csv" in run.err
    assert "Mean of 2 files" in run.out and "chosen with the labels" in run.err
    page = report.read_text("utf-8")
    assert "level reaches a mean VUS-PR" in page and page.count("False-alarm rate") == 2


def test_a_method_that_cannot_run_does_not_stop_the_others(cli, table, save, tmp_path):
    methods = ["--method", "seasonal", "--method", "level"]
    report = tmp_path / "out.html"
    file = save(table[["flow", "truth"]])
    run = cli("evaluate", file, "--labels", "truth", *methods, "--json", "--report", report)
    ran, failed = figures(run)[0]["methods"]
    assert run.status == 2 and ran["method"] == "level" and "period" in failed["error"]
    page = report.read_text("utf-8")
    for text in ("seasonal did not run", "False-alarm rate", "Labelled in “truth”", "data-event"):
        assert text in page


def test_blank_labels_are_left_out_and_no_labels_give_null(cli, table, save):
    table.loc[table.truth == 1, "truth"] = np.nan
    run = cli("evaluate", save(table), "--labels", "truth", "--method", "level", "--json")
    assert run.status == 0 and "25 in all" in run.err
    assert figures(run)[0]["methods"][0]["vus_pr"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--labels", "nope"], "truth"),
        (["--labels", "always"], "has no 0"),
        (["--labels", "truth", "--method", "nope"], "no method"),
        (["--labels", "truth", "--report", "pump.csv"], "write over"),
    ],
)
def test_bad_usage_names_its_cause(cli, table, save, monkeypatch, arguments, cause):
    monkeypatch.chdir(save(table.assign(always=1)).parent)
    run = cli("evaluate", "pump.csv", *arguments)
    assert (run.status, run.out) == (2, "") and cause in run.err


def test_the_label_column_can_be_given_by_its_number(cli, table, save):
    run = cli("evaluate", save(table), "--labels", 2, "--method", "level", "--json")
    assert figures(run)[0]["labelled"] == 25


def test_a_folder_and_a_list_of_methods(cli, table, save):
    folder = save(table).parent
    run = cli("evaluate", folder, "--labels", "truth", "--method", "level, spike", "--json")
    assert [card["method"] for card in figures(run)[0]["methods"]] == ["level", "spike"]
