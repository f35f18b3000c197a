# A measured motion between two keyframes.

# A closure has a number of its own; the edge that leads to a keyframe has that keyframe's.
uint64 session
uint64 sequence

int64 source
int64 target
float64[3] source_from_target
# 3 x 3, for an error in the target's frame.
float64[9] information
bool is_closure
