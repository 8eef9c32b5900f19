"""Which records a fit uses: the selection, the model's scope, and checks that need no model."""
