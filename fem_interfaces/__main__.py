import sys

from fem_interfaces.cli.main import main

sys.exit(main())
