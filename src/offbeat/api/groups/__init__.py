"""A table of many series: a model, a result or a stream for each of its groups."""
