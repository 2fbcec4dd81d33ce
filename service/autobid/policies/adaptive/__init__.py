"""The default policy: a learned price model, one solved multiplier, and the ledger's guard behind it."""

from autobid.policies.adaptive.policy import Adaptive

__all__ = ["Adaptive"]
