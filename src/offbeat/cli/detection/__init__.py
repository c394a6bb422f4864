"""The parts of `offbeat detect`."""
