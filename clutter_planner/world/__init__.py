"""The data that planners take and return: shapes, scenes, pose beliefs and plans, with their file formats."""
