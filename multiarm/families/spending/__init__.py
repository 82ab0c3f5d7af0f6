"""Group sequential tests on the score statistic, with exactly calibrated error spending."""
