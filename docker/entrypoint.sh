#!/bin/bash
set -e
# shellcheck source=/dev/null
source /opt/lsslam/setup.bash
exec "$@"
