"""The executables, one a file. Each file has the name of its node, and its class as `NODE`."""
