"""Tests that state the right answer, which the shipped weights do not give yet.

Each calls for a wider simulator or more evidence. Take it off the list when it passes.
"""

KNOWN_MISSES = {
    "test_many_spikes_are_each_an_event[1-15]": "one of the 15 is missed",
    "test_the_taxi_series": "Thanksgiving and Christmas are missed",
    "test_a_fault_inside_a_lasting_change_is_listed_on_its_own": "it is part of the long event",
    "test_hundreds_of_outliers_that_stand_clear_are_all_events": "some are missed",
    "test_the_lowest_of_some_hundred_normal_values_is_no_event": "a dip of 3.9 sigmas is one",
    "test_no_flood[0-walk-None]": "one long swing of the walk is an event",
    "test_no_flood[1-sparse-None]": "the only count of 2 is an event",
    "test_a_stream[rare_errors]": "there is one false alarm",
}
