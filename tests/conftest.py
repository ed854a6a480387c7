import os

# The matrices here are small, and idle threads of OpenMP and BLAS only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
