"""The models of OpenQuake's hazardlib, which is optional, and runs in a process of its own."""
