"""The scene, plan and regrasp task files."""
