"""The project's own tests drive the plugin through pytester, and through processes of its own."""

import os

pytest_plugins = ["pytester"]

# Each of those would otherwise compile the package, and start BLAS threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
