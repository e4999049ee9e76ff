"""What the parameters are drawn from, and how it is updated. It sees only posteriors."""
