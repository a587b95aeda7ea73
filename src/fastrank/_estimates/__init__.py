"""Estimates: a matrix with its covariance and limit law."""
