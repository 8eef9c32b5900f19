"""The public functions: each reads its inputs, calls the layers below, and gathers the warnings.

Modules that import SciPy or matplotlib are imported where they are used, to keep start-up short.
"""
