# The whole corrected graph. Each message replaces all earlier ones.

uint64 session

int64[] ids
# x, y, yaw in the map for each of `ids`.
float64[] poses
# Source and target of each loop closure.
int64[] accepted
int64[] rejected
# Keyframes that have left the map.
int64[] retired
