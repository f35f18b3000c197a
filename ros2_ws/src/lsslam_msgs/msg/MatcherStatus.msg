# Internal: the scan matcher's heartbeat.

uint64 session
uint64 last_sequence
# Nothing will follow `last_sequence`.
bool finished

# For summary.json.
string odometry
string[] warnings
