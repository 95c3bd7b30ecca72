"""Seeded scenes of household objects, lying as they come to rest."""
