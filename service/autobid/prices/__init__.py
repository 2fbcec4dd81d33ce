"""What it takes to win, learned from observations. It knows no campaign, policy or store.

`model.refit` learns from observations, and `curves.PriceModel.predict` gives the win-rate curves of auctions.
"""
