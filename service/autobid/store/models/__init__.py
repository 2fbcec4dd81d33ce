"""Price models, and the logs that they learn from."""
