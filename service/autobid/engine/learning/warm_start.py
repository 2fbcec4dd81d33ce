"""Past auctions as an entry in a model's log."""

import secrets
from collections.abc import Sequence

from autobid.engine.cache.buffer import Buffer
from autobid.engine.cache.learner import Learner
from autobid.engine.learning.trainer import Trainer
from autobid.schema.auction import Example
from autobid.schema.errors import Conflict, InvalidRequest
from autobid.schema.opportunity import Impression
from autobid.store.models.observations import WON_FLAG, key_of


async def warm_start(trainer: Trainer, learner: Learner, examples: Sequence[Example]) -> None:
    """Return once the model has learned from them."""
    config, model = learner.config, learner.model
    if config.policy != "adaptive":
        raise Conflict(f"policy: only adaptive takes a warm start, and this is {config.policy}")
    await trainer.append(model, _buffered(examples, config.target_roi).entry(learner.context(0)))
    model.require_all_entries()
    while model.is_behind():
        await trainer.catch_up(learner)


def _buffered(examples: Sequence[Example], target_roi: float) -> Buffer:
    buffer, salt = Buffer(), secrets.randbits(32)
    for place, example in enumerate(examples):
        bid, price = example.get("bid"), example.get("competing_bid")
        if bid is None and price is None:
            raise InvalidRequest(f"items.{place}.competing_bid: is required, unless there is a bid that lost")
        key = key_of(str(place), salt)
        has_won = bid is not None and price is not None and bid >= price
        buffer.add_auction(key, example["value"] / target_roi, Impression.of(example), bid)
        buffer.add_outcome(key, WON_FLAG if has_won else 0, bid, price)
    return buffer
