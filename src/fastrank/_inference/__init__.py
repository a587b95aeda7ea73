"""Tests that work on any estimate."""
