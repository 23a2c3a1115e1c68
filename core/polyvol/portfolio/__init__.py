"""The risk of a portfolio: its value and Greeks by underlying, its vega by tenor, and its profit in scenarios."""

from polyvol.portfolio.positions import Position
from polyvol.portfolio.report import Risk
from polyvol.portfolio.run import RiskProgress, risk
from polyvol.portfolio.scenario import Scenario

__all__ = ["Position", "Risk", "RiskProgress", "Scenario", "risk"]
