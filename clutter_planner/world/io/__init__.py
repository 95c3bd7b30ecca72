"""Readers and writers of the scene, plan and regrasp task files."""
