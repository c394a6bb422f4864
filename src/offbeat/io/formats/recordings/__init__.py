"""Files of signals that were sampled at a stated rate."""
