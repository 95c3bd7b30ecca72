"""Clearing room on a surface by pushing (Cosgun, Hermans, Emeli and Stilman, 2011)."""
