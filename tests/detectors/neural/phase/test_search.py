import numpy as np
import pytest

from offbeat.detectors.neural.phase import search as algorithm
from offbeat.errors import UnsuitableError

TABLE_6 = [(3, 2, (0, 1, 2, 2, 4, 3)), (4, 2, (0, 1, 2, 2, 2, 3))]
TABLE_9 = [
    (1, 4, (0, 4, 2, 3, 4, 5, 6, 7, 8, 1)),
    (3, 4, (0, 4, 2, 4, 4, 5, 6, 7, 3, 1)),
    (7, 4, (0, 4, 2, 4, 4, 5, 6, 4, 3, 1)),
    (5, 4, (0, 4, 2, 4, 4, 4, 5, 4, 3, 1)),
    (2, 4, (0, 4, 4, 4, 4, 4, 2, 4, 3, 1)),
    (2, 4, (0, 2, 2, 2, 2, 2, 2, 2, 3, 1)),
]


@pytest.mark.parametrize("history", [TABLE_6, TABLE_9])
def test_merging_follows_the_papers_label_histories(history):
    labels = tuple(range(len(history[0][2])))
    for source, target, expected in history:
        labels = algorithm.merged(labels, source, target)
        assert labels == expected


def test_the_overall_confusion_weights_each_epoch_by_its_gain():
    matrices = [np.full((2, 2), count) for count in (1000.0, 1.0, 10.0, 100.0)]
    overall = algorithm.overall_confusion(matrices, [5.0, 2.0, 1.5, 1.75])
    np.testing.assert_array_equal(overall, np.full((2, 2), 3 * 1 + 0.5 * 10))
    np.testing.assert_array_equal(algorithm.overall_confusion(matrices[:1], [5.0]), matrices[0])


def test_the_worst_class_is_judged_by_its_share_not_its_count():
    assert algorithm.most_confused(np.array([[80, 20, 0], [1, 6, 3], [0, 0, 5.0]])) == (1, 2)


def test_class_weights_are_inverse_to_the_counts():
    np.testing.assert_allclose(algorithm.class_weights(np.array([10, 10, 40])), [2, 2, 0.5])


def searched(error_of, alpha):
    """Search with a stand-in for training whose last class has the error `error_of(n0, n)`."""
    calls = []

    def train(labels):
        calls.append((len(labels), max(labels) + 1))
        confusion = np.eye(max(labels) + 1)
        confusion[-1, -2:] = error_of(*calls[-1]), 1 - error_of(*calls[-1])
        return algorithm.Trained(calls[-1], confusion, confusion)

    return algorithm.search(train, 10, alpha), calls


def test_the_search_keeps_the_most_classes_and_stops_when_none_could_beat_them():
    choice, calls = searched(lambda n0, n: 0.0 if n <= {10: 5, 8: 6}[n0] else 0.2, 0.1)
    assert choice == ((8, 6), (0, 1, 2, 3, 4, 5, 5, 5), 0.1)
    assert calls == [(10, n) for n in range(10, 4, -1)] + [(8, 8), (8, 7), (8, 6)]


def test_a_tie_goes_to_the_narrower_window():
    assert searched(lambda n0, n: 0.0 if n <= 4 else 0.2, 0.1)[0].net == (10, 4)


@pytest.mark.parametrize("alpha", [0.0, 2**-5])
def test_alpha_grows_when_nothing_fits_and_no_training_is_repeated(alpha):
    choice, calls = searched(lambda n0, n: 0.1 if n0 == 6 else 0.3, alpha)
    assert (choice.net, choice.alpha) == ((6, 6), 0.125)
    assert len(calls) == len(set(calls)) == 8 + 6 + 4 + 2


def test_phases_that_cannot_be_told_apart_get_a_clear_error():
    with pytest.raises(UnsuitableError, match="cannot be told apart"):
        searched(lambda n0, n: 0.7, 0.1)
