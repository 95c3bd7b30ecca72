# The fields that Barrett's driver reads.
float64[] joint_states
float64[] rate_limits
