"""Past auctions as an entry in a model's log."""

import math
import secrets
from collections.abc import Sequence

import numpy as np

from autobid.auction import Example
from autobid.engine.learner import Learner
from autobid.engine.trainer import Trainer
from autobid.errors import Conflict, InvalidRequest
from autobid.prices.features import Features, labels_of
from autobid.store.observations import AUCTION, OUTCOME, WON, Context, Entry, key_of


async def warm_start(trainer: Trainer, learner: Learner, examples: Sequence[Example]) -> None:
    config, model = learner.config, learner.model
    if config.policy != "adaptive":
        raise Conflict(f"policy: only adaptive takes a warm start, and this is {config.policy}")
    for place, example in enumerate(examples):
        if example.get("competing_bid") is None and example.get("bid") is None:
            raise InvalidRequest(f"items.{place}.competing_bid: is required, unless there is a bid that lost")
    await trainer.append(model, _entry_of(examples, config.target_roi, learner.context(0)))
    model.must_read = model.learning.entries
    while model.is_behind() and not model.is_gone:
        await trainer.catch_up(learner)


def _entry_of(examples: Sequence[Example], target_roi: float, context: Context) -> Entry:
    auctions, outcomes, salt = [], [], secrets.randbits(32)
    for place, example in enumerate(examples):
        bid, price = (
            math.nan if given is None else given + 0.0
            for given in (example.get("bid"), example.get("competing_bid"))
        )
        key = key_of(str(place), salt)
        auctions.append((key, example["value"] / target_roi, example.get("floor") or 0.0, bid))
        outcomes.append((key, WON * (bid >= price), bid, price))
    features = Features.of(list(map(labels_of, examples)))
    return Entry(context, np.array(auctions, AUCTION), features, np.array(outcomes, OUTCOME))
