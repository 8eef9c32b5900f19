import os

# Before NumPy loads. Idle BLAS threads spin, and would take the cores from the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
