"""The experiments of the paper, each with its method, ours and the baseline."""
