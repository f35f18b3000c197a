# Internal: the optimizer's heartbeat.

# The process, and a count of its changes of map, mode and session. A lower count is stale.
uint64 instance
uint64 revision

# The parameters that chose the first map and mode.
string started_with
# The map in use, as a path from the map folder; empty before there is one.
string map_name
bool localizing
bool paused

# The scan matcher's session that is followed; 0 for none.
uint64 session
# The sequence numbers up to which all has arrived, and up to which the scan matcher need keep nothing.
uint64 received
uint64 stored
# A range of sequence numbers to send again; 0 for none.
uint64 resend_first
uint64 resend_last

int64 chain
# Empty until that chain has a place in the map.
float64[<=3] map_from_chain
