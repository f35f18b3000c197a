import sys

from lsslam.cli.main import main

sys.exit(main())
