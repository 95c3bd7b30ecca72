"""Errors, files, caches and compilation: what every other layer stands on."""
