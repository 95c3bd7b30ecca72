"""The kinds of gripper driver, one file a kind. Each sets `GRIPPER` to its subclass of `base.Gripper`."""
