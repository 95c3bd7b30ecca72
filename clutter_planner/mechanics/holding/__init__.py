"""Whether a grasp holds, judged in three dimensions where the fingers touch."""
