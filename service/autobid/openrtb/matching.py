"""The offers on one impression: of every campaign that may buy it, or of a shortlist if they are many."""

from autobid.bitsets import bits_of, position_array, positions_in
from autobid.engine import MOST_SCORED
from autobid.openrtb.cpm import per_impression
from autobid.openrtb.features import Context
from autobid.openrtb.index import CampaignIndex, leave_out
from autobid.openrtb.offers import Offer, Offers
from autobid.schema.auction import Answer, Chosen
from autobid.schema.opportunity import SharedOpportunity

MOST_SHORTLISTS = 4  # for one impression, while most of those on them turn out to have no offer


class Match:
    def __init__(self, index: CampaignIndex, context: Context, offers: Offers) -> None:
        self.context = context
        self.offers: list[Offer] = []
        self._index = index
        self._eligible = eligible = index.eligible(context)
        self.left_out = eligible.left_out
        self._unscored = eligible.campaigns
        self._shortlisted: list[int] = []
        self._by_turn = 0
        for _ in range(MOST_SHORTLISTS):
            if self._unscored.bit_count() <= MOST_SCORED:
                self._take_rest(offers)
            else:
                self._take_shortlist(offers)
            if not self._unscored or len(self.offers) > len(self._shortlisted) / 2:
                break
        self.campaign_ids = [offer.campaign.id for offer in self.offers]

    @property
    def reply_bytes(self) -> int:
        """The most that its bid can add to the reply."""
        return max([offer.reply_bytes for offer in self.offers], default=0)

    def failed_rule(self) -> str | None:
        """Return the feature whose targeting left an index's only campaign out."""
        last_filter = self._eligible.last_filter
        return last_filter.failed_rule(self.context) if last_filter and "targeting" in self.left_out else None

    def choice(self) -> SharedOpportunity:
        return SharedOpportunity(
            auction_id=None,
            campaign_ids=self.campaign_ids,
            values=[offer.value for offer in self.offers],
            impressions=[offer.impression for offer in self.offers],
            stamps=[offer.campaign.stamp for offer in self.offers],
            by_turn=self._by_turn,
            creatives=[offer.creative.id for offer in self.offers],
        )

    def offer_for(self, answer: Answer | Chosen) -> Offer:
        chosen = answer.get("campaign_id")
        return self.offers[self.campaign_ids.index(str(chosen)) if chosen else 0]

    def close(self) -> dict[str, int]:
        """Call this once it is decided. Return the campaigns that were no candidates, by reason."""
        shortlist = self._index.shortlist
        shortlist.refresh(self._shortlisted)
        if self._unscored:
            for reason, campaigns in shortlist.pass_over(self._unscored).items():
                leave_out(self.left_out, reason, campaigns)
        return self.left_out

    def _take_rest(self, offers: Offers) -> None:
        creatives = self._eligible.creatives
        if self._unscored != self._eligible.campaigns:
            creatives = self._creatives_of(positions_in(self._unscored))
        self.offers += offers.best_of_each(self._eligible, creatives).values()
        self._unscored = 0

    def _take_shortlist(self, offers: Offers) -> None:
        lots, bits = self._eligible.lots, position_array(self._unscored)
        values = self._index.values.of(self.context, lots)[bits]
        if not values.all():
            without_value = bits_of(bits[values == 0])
            leave_out(self.left_out, "no_value", without_value)
            self._unscored &= ~without_value
            bits, values = bits[values > 0], values[values > 0]
            if len(bits) <= MOST_SCORED:
                self._take_rest(offers)
                return
        floor = per_impression(min(lot.floor for lot in lots if lot.creatives))
        by_turn, by_rank = self._index.shortlist.pick(bits, values, floor)
        picked = [self._index.by_bit[bit] for bit in by_turn + by_rank]
        best = offers.best_of_each(self._eligible, self._creatives_of(by_turn + by_rank))
        if not self._shortlisted:
            self._by_turn = sum(campaign in best for campaign in picked[: len(by_turn)])
        self.offers += [best[campaign] for campaign in picked if campaign in best]
        self._shortlisted += by_turn + by_rank
        self._unscored &= ~sum(1 << campaign.bit for campaign in picked)

    def _creatives_of(self, bits: list[int]) -> int:
        return self._eligible.creatives & sum(self._index.by_bit[bit].creative_bits for bit in bits)
