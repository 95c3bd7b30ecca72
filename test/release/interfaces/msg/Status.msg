# How a request ended.
uint8 OK=0
# The request is malformed. The reason names the field.
uint8 BAD_REQUEST=1
uint8 NO_PLAN=2
# Something needed is absent or too old: beliefs, joint states, the planner or a controller.
uint8 NOT_READY=3
# Another goal is running, or too many requests are waiting.
uint8 BUSY=4
uint8 CANCELED=5
# Nothing has moved with these three.
uint8 WRONG_START=6
uint8 SCENE_CHANGED=7
uint8 HAND_NOT_EMPTY=8
# The arm has been stopped part way with these five.
uint8 TRACKING_ERROR=9
uint8 STALE_JOINT_STATES=10
uint8 CONTROLLER_LOST=11
uint8 EMPTY_GRASP=12
uint8 DROPPED=13
uint8 INTERNAL_ERROR=14
# There is a plan, and it was left unexecuted on purpose: the executor is in its dry_run mode.
uint8 NOT_EXECUTED=15
# The plan is marked below_min_success, and the goal does not accept the risk. Nothing has moved.
uint8 TOO_RISKY=16
# A closed loop has used up its new plans. The arm is at home.
uint8 GAVE_UP=17

uint8 code
# For a person to read. Empty with OK.
string reason
