"""Spot, curves, cash dividends and the calendar."""

from polyvol.market.curve import PILLAR, Curve, accrual
from polyvol.market.dates import When, as_sent, check_when, parse_date
from polyvol.market.dividends import Dividend
from polyvol.market.market import Market

__all__ = ["PILLAR", "Curve", "Dividend", "Market", "When", "accrual", "as_sent", "check_when", "parse_date"]
