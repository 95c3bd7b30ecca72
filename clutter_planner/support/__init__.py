"""The utilities that every other layer builds on: errors, files, caches, parallel work and kernel compilation."""
