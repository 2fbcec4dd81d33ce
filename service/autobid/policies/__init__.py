"""What to bid: pure numpy, with no I/O, no clock and no random numbers of its own."""

from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Policy
from autobid.policies.published.explore_commit import ExploreCommit
from autobid.policies.published.known_prices import KnownPrices
from autobid.policies.published.staged import Staged
from autobid.schema.campaign import PolicyName

POLICIES: dict[PolicyName, type[Policy]] = {
    "adaptive": Adaptive,
    "known_prices": KnownPrices,
    "staged": Staged,
    "explore_commit": ExploreCommit,
}
