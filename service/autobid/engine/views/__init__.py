"""Reading campaigns and portfolios."""
