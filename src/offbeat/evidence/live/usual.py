"""The levels that each curve has reached in a stream's past. One huge fault moves few of them."""

from offbeat.evidence.live.state import BLOCKS, CURVES, RECENT_BLOCKS
from offbeat.evidence.usual import AROUND, AT_FIRST, ELSEWHERE, HIGH, LEVELS, TYPICAL
from offbeat.kernel import Record, inlined
from offbeat.series import Singles


@inlined
def contrast(memory: Record, curves: Singles, out: Singles) -> None:
    """Each curve against each of its levels, from -1 to 1."""
    for kind in range(LEVELS):
        levels, floors, own = memory.levels[kind], memory.floors, out[kind * CURVES :]
        for k in range(CURVES):
            own[k] = (curves[k] - levels[k]) / (curves[k] + levels[k] + floors[k] + floors[k])


@inlined
def remember(memory: Record, curves: Singles, block: int, learning: bool) -> None:
    """A block of rows counts from one block after its end, so that a fault is not its own level."""
    top, mean = memory.top, memory.mean
    for k in range(CURVES):
        top[0, k] = max(top[0, k], curves[k])
    if (memory.age + 1) % block:
        return
    number = memory.age // block
    tops, ordered, levels = memory.tops, memory.sorted_tops, memory.levels
    slot, count = number % BLOCKS, min(number + 1, BLOCKS)
    new = top[1]
    for k in range(0 if number else CURVES):
        new[k] = top[0, k]
    if number >= BLOCKS:
        gone = tops[slot]
        for place in range(BLOCKS):
            here, above = ordered[place], ordered[place + 1]
            for k in range(CURVES):
                here[k] = here[k] if here[k] < gone[k] else above[k]
    for k in range(CURVES):
        tops[slot, k] = new[k]
    for place in range(count):
        here = ordered[place]
        for k in range(CURVES):
            here[k], new[k] = min(here[k], new[k]), max(here[k], new[k])
    for k in range(CURVES):
        typical, high = ordered[count // 2, k], ordered[int(0.9 * (count - 1) + 0.5), k]
        levels[ELSEWHERE, k], levels[HIGH, k], levels[TYPICAL, k] = (
            ordered[count - 1, k],
            high,
            typical,
        )
        if learning:
            levels[AT_FIRST, k] = ordered[int(0.97 * (count - 1) + 0.5), k]
        levels[AROUND, k] = 0
        for back in range(min(RECENT_BLOCKS, count)):
            levels[AROUND, k] = max(levels[AROUND, k], tops[(number - back) % BLOCKS, k])
        mean[k] += (min(curves[k], typical) - mean[k]) / min(count, 32)
        memory.floors[k] = 0.2 * mean[k] + 0.02 * high + 1e-4
        top[1, k], top[0, k] = top[0, k], 0
