"""`python -m shadow_price_nav.ros.demo`."""

import sys

from shadow_price_nav.ros.demo.run import main

sys.exit(main())
