"""Do the tests notice a mistake? CONTRIBUTING.md says how to run this."""
