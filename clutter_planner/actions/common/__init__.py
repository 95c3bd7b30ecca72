"""What several actions share. Nothing in this folder is an action itself."""
