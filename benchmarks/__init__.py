"""Measurements beside R's mgcv and gss. Run each as `python -m benchmarks.NAME`."""

import os

# These pin OpenBLAS to an older processor on some machines. Neither side should be measured that way.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
