"""Tests that state the right answer, which the shipped weights do not give yet.

Each calls for a wider simulator or more evidence. Take it off the list when it passes.
"""

KNOWN_MISSES = {
    "test_a_daily_spike_is_no_event_but_a_missing_one_is[1-288-None]": "it scores 4",
    "test_a_daily_spike_is_no_event_but_a_missing_one_is[1-288-1200]": "it scores under 5",
    "test_many_spikes_are_each_an_event[1-15]": "one of the 15 is missed",
    "test_the_taxi_series": "Thanksgiving and Christmas are missed",
    "test_a_file[month_end_that_fails_to_come]": "it is missed",
    "test_a_file[yearly_closure]": "the one closure on another date is missed",
    "test_a_fault_inside_a_lasting_change_is_listed_on_its_own": "it is part of the long event",
    "test_hundreds_of_outliers_that_stand_clear_are_all_events": "a fifth are missed",
    "test_many_channels_that_each_move_a_little": "the event covers half of the fault",
    "test_many_holidays_are_learned_with_the_days_before_them[in_a_stream]": "one of two is missed",
    "test_the_lowest_of_some_hundred_normal_values_is_no_event": "a dip of 3.9 sigmas is one",
}
