"""Drop-in replacements for the rank tests of other packages."""
