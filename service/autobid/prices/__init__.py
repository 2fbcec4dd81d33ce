"""What it takes to win, learned from observations. It knows no campaign, policy or store.

`model.refit` is the one way in: the state of the last refit and new observations give win rates.
"""
