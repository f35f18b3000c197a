import sys

from lsslam.cli.main import entry_point

sys.exit(entry_point())
