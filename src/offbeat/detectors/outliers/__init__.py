"""General outlier detectors, applied to windows."""
