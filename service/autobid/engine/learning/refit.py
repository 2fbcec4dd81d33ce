"""One refit, from a snapshot of the store to a new model. It runs in a thread."""

import logging
import time
from typing import NamedTuple

import numpy as np

from autobid.policies.base import Fit, Policy, Traffic, TrainingData
from autobid.store.models import packing
from autobid.store.models.fits import Snapshot
from autobid.store.models.observations import Entry, entries_in, observations_in

log = logging.getLogger(__name__)


class Refitted(NamedTuple):
    model: bytes
    state: bytes
    seconds: float  # of processor time


def refit(
    policy: Policy, snapshot: Snapshot, present: Entry, turns: int, seed: int, store_only: bool
) -> Refitted:
    """`present` is an empty entry, whose context says how things stand now."""
    started = time.thread_time()
    rng = np.random.default_rng([seed, int(snapshot.learning.model)])

    def learn(model: bytes, state: bytes, entries: list[Entry]) -> Fit:
        contexts = [entry.context for entry in entries]
        data = TrainingData(
            observations=observations_in(entries, snapshot.learning.now / 1000),
            traffic=Traffic(*np.array([(context.time, context.traffic) for context in contexts]).T),
            hold_prices=(present.context.slack_hold_price, present.context.budget_hold_price),
            turns=turns,
            store_only=store_only,
        )
        return policy.learn(packing.unpack(model), packing.unpack(state), data, rng)

    try:
        fit = learn(snapshot.model, b"".join(snapshot.pages), [*entries_in(snapshot.log), present])
    except Exception:
        # Data that cannot be learned from must not stop a campaign for good. The books are untouched.
        log.exception("a refit failed; prices are learned anew")
        fit = learn(b"", b"", [present])
    return Refitted(packing.pack(fit.model), packing.pack(fit.state), time.thread_time() - started)
