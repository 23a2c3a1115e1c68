"""From the backward solver's grids, through the cache, to the prices and derivatives of a contract's strikes."""
