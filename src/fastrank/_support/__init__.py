"""Input checks, batches, workers, random streams and result tables, for every layer above the kernels."""
