"""The command line: parse arguments, call one library function, show progress and errors.

The library is imported inside each command, so that help needs none of it.
"""
