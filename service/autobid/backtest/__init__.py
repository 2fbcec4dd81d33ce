"""Replaying auctions through the engine, and judging the result."""
