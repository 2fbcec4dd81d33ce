"""The books of campaigns, and the claims and members of portfolios."""
