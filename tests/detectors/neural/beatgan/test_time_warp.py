import pytest
import torch

from offbeat.detectors.neural.beatgan.time_warp import time_warp
from offbeat.detectors.neural.trainer import seeded


def warped_row_numbers(rows, ticks):
    ramp = torch.arange(float(rows))[None, :, None].expand(20, -1, 2)
    with seeded(0, "cpu"):
        return time_warp(ramp, ticks)


@pytest.mark.parametrize(("rows", "ticks", "changed"), [(320, 16, 16), (9, 50, 4), (9, 0, 0)])
def test_deletes_some_rows_and_puts_means_before_others(rows, ticks, changed):
    for beat in warped_row_numbers(rows, ticks):
        assert torch.equal(beat[:, 0], beat[:, 1])
        numbers = beat[:, 0].tolist()
        inserted = [number for number in numbers if number % 1 == 0.5]
        assert len(set(numbers)) == rows
        assert numbers == sorted(numbers)
        assert len(inserted) == len(set(range(rows)) - set(numbers)) == changed
        assert all(number + 0.5 in numbers for number in inserted)


def test_each_beat_gets_its_own_warp():
    assert len(warped_row_numbers(320, 16).unique(dim=0)) == 20
