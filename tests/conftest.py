"""Spare the tests two costs that the command spares itself."""

import gc
import os

# The workers fill the cores already, and the BLAS's idle threads spin.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

gc.set_threshold(100_000)  # compiling and plotting make many objects that last
