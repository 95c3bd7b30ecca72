"""The `clutter-planner` command. Each subcommand is the module of its name, whose `run` returns a `Report`."""
