"""A portfolio as callers see it: campaigns that buy in one market, in one unit of money."""

from pydantic import BaseModel, ConfigDict, Field

from autobid.schema.strict import Strict


class PortfolioConfig(Strict):
    """There are no settings: targets and budgets are each campaign's own."""


class PortfolioState(BaseModel):
    """A portfolio. It has no books."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    config: PortfolioConfig
    campaigns: int
    auctions_learned: int
    """That its price model has seen, past auctions included."""
    currency: str | None = Field(default=None, exclude_if=lambda given: given is None)
    """In which its campaigns buy, once one has `openrtb`."""


class PortfolioPage(BaseModel):
    """Portfolios in the order of their ids. Unless `next` is null, pass it as `after` for more."""

    items: list[PortfolioState]
    next: str | None
    partial: bool = Field(
        default=False, exclude_if=lambda given: not given, description="A dead shard's may be missing."
    )
