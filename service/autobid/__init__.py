"""A bidding service for first-price ad auctions."""

from importlib.metadata import version

__version__ = version("autobid")
__all__ = ["__version__"]
