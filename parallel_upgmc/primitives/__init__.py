"""Building blocks of the compiled code. They know nothing of processes or of any one algorithm."""
