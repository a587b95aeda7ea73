"""Models that build an estimate from data and test it."""
