"""The best bids for one who knows the distribution behind each auction of a synthetic market."""

import numpy as np

from autobid.arrays import FloatArray
from autobid.auction_log.market import Market, Rivals


class TrueOdds:
    def __init__(self, market: Market, rivals: Rivals, max_bid: float) -> None:
        self.rows = np.arange(len(market))
        self._value, self._rivals, self._max_bid = market.value, rivals, max_bid
        self._floor = np.zeros(len(market)) if market.floor is None else market.floor

    def bids(self, multiple: FloatArray) -> FloatArray:
        """The gain has one peak against the crowd, and one jump, at the fixed bid."""
        worth = np.maximum(multiple * self._value, 1e-30)
        peak = np.clip(self._against_crowd(worth), self._floor, self._max_bid)
        jump = np.clip(self._rivals.fixed_bid, peak, self._max_bid)
        bids = np.where(self._gain(jump, worth) > self._gain(peak, worth), jump, peak)
        return np.where((bids < worth) & (bids >= self._floor), bids, np.nan)

    def fix_scale(self, multiple: FloatArray) -> None:
        """There is only one."""

    def _against_crowd(self, worth: FloatArray) -> FloatArray:
        """Solves bid + chance / density = worth by Newton's method, for x = log(bid / median)."""
        median, k = self._rivals.median, self._rivals.sharpness
        aim = np.log(k * worth / median)
        x = np.minimum(aim - np.log(k + 1), aim / (k + 1))
        for _ in range(3):
            odds = np.exp(k * x)
            x -= (x + np.log(k + 1 + odds) - aim) / (1 + k * odds / (k + 1 + odds))
        bids: FloatArray = median * np.exp(x)
        return bids

    def _gain(self, bids: FloatArray, worth: FloatArray) -> FloatArray:
        median, sharpness, fixed_bid, fixed_chance = self._rivals
        odds = (bids / median) ** sharpness
        gain: FloatArray = (worth - bids) * odds / (1 + odds) * (1 - fixed_chance * (bids < fixed_bid))
        return gain
