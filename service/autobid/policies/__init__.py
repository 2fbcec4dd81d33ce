"""What to bid: pure numpy, with no I/O, no clock and no random numbers of its own."""

from autobid.campaign import PolicyName
from autobid.policies.adaptive import Adaptive
from autobid.policies.base import Policy
from autobid.policies.explore_commit import ExploreCommit
from autobid.policies.known_prices import KnownPrices
from autobid.policies.staged import Staged

POLICIES: dict[PolicyName, type[Policy]] = {
    "adaptive": Adaptive,
    "known_prices": KnownPrices,
    "staged": Staged,
    "explore_commit": ExploreCommit,
}
