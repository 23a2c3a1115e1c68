"""Option prices in polynomial stochastic volatility models."""
